"""Which waiting tasks to admit when not all fit. docs/simulation.md states the rule."""

from collections.abc import Sequence

import numpy as np

from simulator.allocation.kernels.link import FULL
from simulator.engine.interface import Cause

from .planner import Draft, Planner, Shortage

FEW = 6  # so few that each is worth its own attempt
PATIENCE = 3  # fruitless attempts in a row, after which the rest wait


def admit(planner: Planner, candidates: int) -> tuple[Draft | None, dict[int, Cause]]:
    """The plan, and why each candidate outside it was turned away.

    Without a plan, the uploads keep the orders they have.
    """
    chosen: Sequence[int] = range(candidates)
    refused: dict[int, Cause] = {}
    if planner.cap is not None:
        refused = dict.fromkeys(chosen, Cause.POWER_CAP)
        chosen = planner.within_reach()
    while isinstance(outcome := planner.attempt(chosen), Shortage):
        refused |= dict.fromkeys(chosen, outcome.cause)
        order = np.argsort(outcome.strain, kind="stable").tolist()
        fitting = int((outcome.strain < FULL).sum())
        if not (outcome.decisive and fitting < len(chosen)):
            queue = [chosen[index] for index in order]
            draft = _fill(planner, queue, fitting, refused)
            break
        chosen = sorted(chosen[index] for index in order[:fitting])
    else:
        draft = outcome
    for candidate in draft.admitted if draft and refused else ():
        del refused[candidate]
    return draft, refused


def _fill(
    planner: Planner, queue: list[int], guess: int, refused: dict[int, Cause]
) -> Draft | None:
    """Admit the longest run from the front of the queue that fits, skip the next, and go on."""
    if not queue:
        return None
    best: Draft | None = None
    admitted: list[int] = []
    too_many, fruitless = len(queue), 0  # the whole queue is known not to fit
    while queue and fruitless < PATIENCE:
        fits, size = 0, guess if 0 < guess < too_many else 1
        while too_many - fits > 1:
            outcome = planner.attempt(sorted(admitted + queue[:size]))
            if isinstance(outcome, Draft):
                best, fits = outcome, size
            else:
                too_many = size
                refused |= dict.fromkeys(queue[size - 1 : size], outcome.cause)
            size = min(2 * fits + 1, (fits + too_many) // 2) if fits else (too_many + 1) // 2
        admitted += queue[:fits]
        fruitless = 0 if fits else fruitless + 1
        blocked, queue = queue[fits : fits + 1], queue[fits + 1 :]
        if len(queue) > FEW:  # its neighbours press harder on the same AP, so they would fail too
            queue = [each for each in queue if planner.home_ap(each) != planner.home_ap(blocked[0])]
        too_many, guess = len(queue) + 1, 1
    if best is None and isinstance(outcome := planner.attempt([]), Draft):
        return outcome
    return best
