"""Making a plan quieter, by charging each link for the harm that it does to other cells."""

from collections import deque

import numpy as np

from simulator.numerics.arrays import Floats, Ints, Records

from .power_step import Powers, Uploads
from .trials import Trial, Trials, Whole, better

ROUNDS = 8  # of prices, for one choice of links
WORTH_A_ROUND = 2e-3  # of the cost
WORTH_A_MOVE = 1e-6  # of the cost
MOVE_EFFORT = 400  # moves tried, times the rows
WEAKEST_MOVE = 0.05  # of a task's strongest gain. From further off it would drown its own cell
HOPELESS = 1.5  # times the best cost: more than further rounds of prices win back


def improve(
    trials: Trials[Whole], start: Trial[Whole] | None, barred: Records, moves: bool
) -> Trial[Whole] | None:
    """The best plan that prices lead to. With `moves`, tasks are tried at other APs too."""
    step = trials.step
    if start is not None and not start.powers.interference.any():
        return start
    best = start
    if moves and trials.new.any():
        best = better(best, _settle(trials, step.present(), barred, aps=step.gain.argmax(1)))
    powers = best.powers if best else step.present()
    best = better(best, _settle(trials, powers, barred, rival=best))
    # Prices overrate the harm that a short upload does, and can drive tasks onto devices.
    if best is None or (moves and start is None and best.plan.other_cost > best.radiated):
        best = better(best, trials.ask_blind(barred))
    return _move_tasks(trials, best, barred) if best and moves else best


def _settle(
    trials: Trials[Whole],
    powers: Powers,
    barred: Records,
    aps: Ints | None = None,
    rival: Trial[Whole] | None = None,
) -> Trial[Whole] | None:
    """Plan at the prices of the last plan, for as long as that gains and could beat the `rival`."""
    gain, weight = trials.step.priced(powers)
    margin = WORTH_A_ROUND if aps is None else 1 - HOPELESS
    best = None
    fruitless = 0
    for _ in range(ROUNDS):
        trial = trials.ask(gain, weight, barred, aps)
        if trial is None:
            break
        fruitless = 0 if trial.beats(best, WORTH_A_ROUND) else fruitless + 1
        if best is None or trial.beats(best):
            best = trial
        patience = 0 if trial.fits else 1
        if fruitless > patience:
            break
        if rival and trial.fits and not best.beats(rival, margin):
            break
        # Halfway, or a loud plan and a quiet one would call for each other in turn.
        next_gain, next_weight = trials.step.priced(trial.powers)
        gain = np.sqrt(gain * next_gain)
        weight = np.sqrt(weight * next_weight)
    return best


def _move_tasks(trials: Trials[Whole], start: Trial[Whole], barred: Records) -> Trial[Whole] | None:
    """Prices cannot tell what moving a whole task would do, since it then hears other cells."""
    gain = trials.step.gain
    tries = MOVE_EFFORT // max(len(trials.new), 1)
    if not tries:
        return start
    links = deque(_near_links(gain, trials.new & ~barred))
    best = start
    fruitless = 0
    while tries and fruitless < len(links):
        row, ap = links[0]
        links.rotate(-1)
        fruitless += 1
        aps = _main_aps(gain, best.plan.uploads)
        if aps[row] == ap:
            continue
        aps[row] = ap
        tries -= 1
        trial = _settle(trials, best.powers, barred, aps, rival=best)
        if trial and trial.beats(best, WORTH_A_MOVE):
            best = trial
            fruitless = 1
    if best is start:
        return best
    return better(best, _settle(trials, best.powers, barred, rival=best))


def _near_links(gain: Floats, movable: Records) -> list[list[int]]:
    """The rows and APs that are worth a move, with those nearest to a row's strongest first."""
    nearness = gain / np.maximum(gain.max(1, keepdims=True), 1e-300)
    near = np.argwhere((nearness >= WEAKEST_MOVE) & movable[:, None])
    return near[np.argsort(-nearness[*near.T], kind="stable")].tolist()


def _main_aps(gain: Floats, uploads: Uploads) -> Ints:
    """By row: the AP of its largest upload, or its strongest if it sends nothing."""
    aps = gain.argmax(1)
    by_size = (uploads.received * uploads.time).argsort()
    aps[uploads.row[by_size]] = uploads.ap[by_size]
    return aps
