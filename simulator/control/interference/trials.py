"""Plans that a planner has been asked for, each judged by the powers that it would need."""

from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from simulator.numerics.arrays import Floats, Ints, Records

from .power_step import Powers, PowerStep, Uploads

Whole = TypeVar("Whole")  # a plan, as its own planner knows it


class Proposal(NamedTuple, Generic[Whole]):
    """A planner's answer."""

    uploads: Uploads
    served: int
    other_cost: float  # all but the uploads' radiated energy
    whole: Whole


class Trial(NamedTuple, Generic[Whole]):
    plan: Proposal[Whole]
    powers: Powers
    radiated: float  # as drawn from the batteries
    barred: Records  # by row: whether it gave way
    served: int

    @property
    def fits(self) -> bool:
        return not self.powers.short.any()

    @property
    def cost(self) -> float:
        return self.radiated + self.plan.other_cost

    @property
    def shortfall(self) -> float:
        """The lower, the better. Short uploads come in groups, of which about half must go."""
        short_rows = set(self.powers.row[self.powers.short].tolist())
        return len(short_rows) / 2 - self.served

    def beats(self, other: "Trial[Whole] | None", margin: float = 0.0) -> bool:
        """Whether it serves more, or serves as many and saves over a share `margin` of the cost."""
        if other is None:
            return True
        return (self.shortfall, self.cost) < (other.shortfall, other.cost * (1.0 - margin))


def better(one: Trial[Whole] | None, other: Trial[Whole] | None) -> Trial[Whole] | None:
    return other if other and other.beats(one) else one


class Trials(Generic[Whole]):
    """Asks one planner, and keeps the best of its plans that fit.

    planner  takes the gains to plan with and, by user, what a joule counts for. Caps are in true
             watts. It leaves out a row that has no gain, and returns None if it has no plan
    numbers  by row: its task's number
    new      by row: whether it is not yet under way, and so may be left out
    drain    by row: the joules drawn for each that is radiated
    """

    def __init__(
        self,
        step: PowerStep,
        planner: Callable[[Floats, Floats], Proposal[Whole] | None],
        numbers: Ints,
        new: Records,
        drain: Floats,
    ) -> None:
        self.step = step
        self.planner = planner
        self.numbers = numbers
        self.new = new
        self.drain = drain
        self.unit_weights = np.ones(step.users.max(initial=0) + 1)
        self.best: Trial[Whole] | None = None

    def paused(self, barred: Records) -> set[int]:
        """Tasks under way that a changed channel has made the loudest. They wait for an epoch."""
        return set(self.numbers[barred & ~self.new].tolist())

    def ask(
        self, gain: Floats, weight: Floats, barred: Records, aps: Ints | None = None
    ) -> Trial[Whole] | None:
        """`aps` holds each new row to one AP."""
        gain = gain * ~(barred & self.new)[:, None]
        if aps is not None:
            gain *= ~self.new[:, None] | (aps[:, None] == np.arange(gain.shape[1]))
        return self.judge(self.planner(gain, weight), barred)

    def ask_blind(self, barred: Records, aps: Ints | None = None) -> Trial[Whole] | None:
        """With no thought of interference."""
        return self.ask(self.step.gain, self.unit_weights, barred, aps)

    def judge(self, plan: Proposal[Whole] | None, barred: Records) -> Trial[Whole] | None:
        if plan is None:
            return None
        uploads = plan.uploads
        paused = self.paused(barred)
        if paused:
            uploads = uploads.rows(~np.isin(self.numbers[uploads.row], list(paused)))
        powers = self.step.powers(uploads, ~self.new[uploads.row])
        radiated = float(powers.power * powers.time @ self.drain[powers.row])
        trial = Trial(plan, powers, radiated, barred, plan.served - len(paused))
        if trial.fits and trial.beats(self.best):
            self.best = trial
        return trial
