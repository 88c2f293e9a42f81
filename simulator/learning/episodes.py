"""What the environments share: which drop an episode plays, its penalty, totals and copies."""

from collections.abc import Callable, Mapping, Sequence
from numbers import Integral
from typing import Any, TypeVar
from warnings import warn

import gymnasium
import numpy as np

from analysis.store.verdict import Audit
from simulator.control.questions import Answer, Question, Service
from simulator.engine.interface import Ending
from simulator.engine.ledger import Chunk
from simulator.errors import RunError
from simulator.inputs import limits
from simulator.scenario.epoch import DRAWS_SEEN, draws_its_deadlines
from simulator.scenario.point import Point
from simulator.scenario.schema import Settings
from simulator.study.policy_run import PolicyRun
from simulator.study.stepper import Stepper
from simulator.study.study import limits_of
from simulator.world.drop import Drop

from .rules import HANDSET_WATTS

UNSTUDIED = limits.REPLICATIONS  # no study has so many, so none can test on training traffic
SomeEpisode = TypeVar("SomeEpisode", bound="Episode")


def usual_deadline(settings: Settings) -> float:
    return min(max(each.deadline.mean() for each in settings.tasks), settings.stop)


def usual_penalty(point: Point) -> float:
    """For a task that is not served: more than the dearest way to serve one.

    That is to keep the radio at the cap and the device at full speed, for the longest deadline.
    """
    settings, devices = point.settings, point.devices
    if settings.users.max_power is None:
        text = "with no users.max_power, a task can cost more than the default penalty for "
        warn(f"{text}failing it. Pass penalty=, or give a cap", stacklevel=2)
    is_drawn = draws_its_deadlines(settings, point.traces)
    longest = max(point.drawn(n).longest_deadline for n in range(DRAWS_SEEN if is_drawn else 1))
    radiated = settings.users.max_power or HANDSET_WATTS
    radio = radiated / devices["amplifier_efficiency"] + devices["circuit_power"]
    computing = devices["kappa"] * devices["cpu"] ** 3
    return float((radio + computing).max()) * min(longest, settings.stop)


def _totals_of(run: PolicyRun) -> dict[str, Any]:
    """Of an episode that is over, and has passed its audit."""
    record = run.record()
    if record["audit"]:
        raise RunError(str(Audit(record["audit"])))
    row = record["row"]
    totals = {name: row[name] for name in ("energy_j", "cost_j", "tasks", "on_time")}
    # With no task, none was late. Trainers and checkers stop at None or NaN.
    return totals | {"compliance": row["compliance"] if row["tasks"] else 1.0}


class Episode:
    """One drop, played by an agent's actions. A subclass says what they mean."""

    stepper: Stepper[Any, Any]

    def __init__(self, point: Point, replication: int) -> None:
        """A subclass sets all that it needs to `start` before it calls this."""
        self.point = point
        self.replication = replication
        self.actions: list[Any] = []
        self.totals: dict[str, Any] = {}  # once it is over
        # An agent pays for every task, so the totals have them all.
        self.start(Drop(point.changed(warmup=0.0), replication))

    def start(self, drop: Drop) -> None:
        """Run on to the first question."""
        raise NotImplementedError

    def act(self, action: Any) -> Any:
        """Answer the question, and return the reward."""
        raise NotImplementedError

    def step(self, action: Any) -> Any:
        reward = self.act(action)
        self.actions.append(action)
        return reward

    def stepper_for(
        self,
        drop: Drop,
        family: str,
        service: Service[Question, Answer],
        keep: Callable[[Chunk], None] = lambda _: None,
        on_endings: Callable[[Sequence[Ending]], None] = lambda _: None,
    ) -> Stepper[Question, Answer]:
        policy = {"family": family, "network": ""}
        run = PolicyRun(drop, limits_of(drop.point), policy, service, keep)
        return Stepper(run, service, on_endings)

    def finish(self) -> None:
        self.totals = _totals_of(self.stepper.run)

    def arguments(self) -> tuple[Any, ...]:
        """Those that it was made with."""
        raise NotImplementedError

    def __reduce__(self) -> tuple[Any, ...]:
        """SimPy's processes cannot be copied, so a copy plays the same actions again."""
        return type(self), self.arguments(), {"actions": self.actions}

    def __setstate__(self, state: dict[str, Any]) -> None:
        for action in state["actions"]:
            self.step(action)


def under_way(episode: SomeEpisode | None) -> SomeEpisode:
    if episode is None or episode.totals:
        raise gymnasium.error.ResetNeeded("no episode is under way. Call reset first")
    return episode


class Drops:
    """A seed's episodes are its replications from UNSTUDIED on."""

    def __init__(self, point: Point) -> None:
        self.point = point
        self.seed: int | None = None
        self.played = 0

    def next(
        self, seed: int | None, options: Mapping[str, Any] | None, random: np.random.Generator
    ) -> tuple[Point, int]:
        """The point with its seed, and the replication. Never given a seed, it draws its own."""
        if seed is not None:
            self.seed = seed
            self.played = 0
        replication = (options or {}).get("replication")
        if replication is not None:
            if not (isinstance(replication, Integral) and 0 <= int(replication) < UNSTUDIED):
                raise ValueError(f"replication must be a whole number from 0, not {replication!r}")
            return self.point if seed is None else self.point.changed(seed=seed), int(replication)
        if self.seed is None:
            self.seed = int(random.integers(2**63))
        self.played += 1
        return self.point.changed(seed=self.seed), UNSTUDIED + self.played - 1
