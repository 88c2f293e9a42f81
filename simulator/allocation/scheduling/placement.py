"""Where each subtask goes: to the place that adds least to the whole schedule's cost."""

import math

from simulator.allocation.kernels.link import task_end
from simulator.numerics.compiled import jitable

from .band import cheapest_bit
from .outlook import backlog_cost, next_strongest
from .overtaking import lead_for
from .routes import has_backhaul, least_loaded, place_of
from .schedule import Schedule, assign, cost_of
from .subtasks import FREE, LOCAL, UNPLACED, UPLOADED, is_upload, sort_by_due
from .timelines import BACKLOG, CURSOR, FINISH_BY, PRESSING

MOST_APS = 8  # that fit, of which a subtask tries the strongest
FORWARDING_APS = 3  # the strongest, from which it tries other servers too
IDLE_KEPT = 0.7  # by each step of starting early
LEADS = (1.0, 0.75, 0.5, 0.25, 0.125)  # the shares of the full leads that are tried
WORTH_A_MOVE = 1e-4  # of a subtask's share of the cost


@jitable
def _price_at(schedule: Schedule, time: float) -> float:
    """The band's log price at a time, which is no more than it is at any earlier one."""
    for n in schedule.by_upload_end:
        subtask = schedule.subtasks[n]
        if is_upload(subtask) and subtask.upload_end >= time:
            return subtask.price if subtask.start > 0.0 else schedule.radio[0].least_price
    return schedule.radio[0].least_price


@jitable
def put(schedule: Schedule, first: int, end: int, place: int) -> None:
    for n in range(first, end):
        assign(schedule.subtasks[n], place, schedule)


@jitable
def _further_servers(schedule: Schedule, cycles: float) -> tuple[int, int, int]:
    """Those worth forwarding to: the two least loaded at the edge, and the cloud. −1 for none."""
    aps = len(schedule.routes)
    one = -1
    other = -1
    if has_backhaul(schedule.routes):
        backlog = schedule.per_ap[BACKLOG, :aps]
        one = least_loaded(backlog, schedule.capacity, cycles, -1)
        other = least_loaded(backlog, schedule.capacity, cycles, one)
    return one, other, aps if len(schedule.outlook) > aps else -1


@jitable
def best_place(
    schedule: Schedule, first: int, end: int, base: float, place: int, cost: float
) -> tuple[int, float]:
    """Move some subtasks of a task to their best place together, and return that with the cost.

    The schedule costs `base` without them, and was last priced so. `place`, at `cost`, is the one
    to beat. A bit costs at least what it would at those prices, which rules out most APs unseen.
    """
    subtask, radio = schedule.subtasks[first], schedule.radio[0]
    device = schedule.devices[subtask.user]
    price = _price_at(schedule, subtask.due)
    known = place
    ap = -1
    fitting = 0
    bits = subtask.bits * (end - first)
    gain = schedule.gain[subtask.task]
    further = _further_servers(schedule, subtask.cycles * (end - first))
    for attempt in range(len(gain) + 1):
        if attempt == 0:
            if device.cpu == 0.0:
                continue
        else:
            ap = next_strongest(gain, ap)
            if ap < 0 or fitting >= MOST_APS:
                break
            assign(subtask, ap, schedule)
            if (
                base + bits * cheapest_bit(subtask.log_noise, price, device, radio.bandwidth)
                >= cost
            ):
                break
        for k in range(-1, len(further) if 0 < attempt <= FORWARDING_APS else 0):
            if k >= 0 and further[k] in (-1, ap):
                continue
            candidate = place_of(ap, ap if k < 0 else further[k], len(gain)) if attempt else LOCAL
            if candidate != known:
                put(schedule, first, end, candidate)
                trial = cost_of(schedule)
                fitting += trial < math.inf
                if trial < cost:
                    place, cost = candidate, trial
    put(schedule, first, end, place)
    return place, cost


@jitable
def drop_margin(schedule: Schedule, first: int, end: int) -> bool:
    """False if the task had none to give up."""
    had = False
    for subtask in schedule.subtasks[first:end]:
        if subtask.margin > 0.0 and subtask.stage != UPLOADED:
            subtask.due = subtask.due + subtask.margin
            subtask.margin = 0.0
            had = True
    if had:
        sort_by_due(schedule.subtasks, schedule.by_due)
    return had


@jitable
def place_task(schedule: Schedule, first: int, end: int, whole: bool) -> bool:
    """Place unplaced subtasks, together if `whole`, or one by one: all of them, or none."""
    step = end - first if whole else 1
    for _ in range(2):
        placed = True
        for n in range(first, end, step):
            base = cost_of(schedule)
            if (
                base == math.inf
                or best_place(schedule, n, n + step, base, UNPLACED, math.inf)[0] == UNPLACED
            ):
                placed = False
                break
        if placed:
            return True
        put(schedule, first, end, UNPLACED)
        if not drop_margin(schedule, first, end):
            break
    return False


@jitable
def repair(schedule: Schedule) -> None:
    """If the channel or a computation has spoilt the plan, keep the tasks that still fit.

    They go back in one at a time, the oldest first. A task that does not fit as it was gives up
    its margin, then its free subtasks' places, and at last is left out for this epoch.
    """
    if cost_of(schedule) < math.inf:
        return
    subtasks = schedule.subtasks
    places = schedule.saved
    first = 0
    for n in range(len(subtasks)):
        places[n] = subtasks[n].place
        subtasks[n].place = subtasks[n].place if subtasks[n].stage == UPLOADED else UNPLACED
    while first < len(subtasks):
        end = task_end(subtasks, first)
        for attempt in range(4):
            if attempt == 1 and not drop_margin(schedule, first, end):
                continue
            for n in range(first, end):
                stage = subtasks[n].stage
                kept = stage == UPLOADED or attempt < 2 or (attempt == 2 and stage != FREE)
                subtasks[n].place = places[n] if kept else UNPLACED
            if attempt == 3 or cost_of(schedule) < math.inf:
                break
        first = end


@jitable
def start_early(schedule: Schedule, cost: float) -> None:
    """Cut the time that a busy server is left idle, for as long as that is worth its energy."""
    rows = schedule.per_ap
    for ap in range(len(schedule.routes)):
        backlog = rows[BACKLOG, ap]
        finish = 0.0
        if schedule.outlook[ap].segments == 0 or backlog == 0.0:
            continue
        worth = backlog_cost(schedule.outlook[ap], rows[PRESSING, ap])[1]
        worth *= rows[PRESSING, ap] / backlog  # only so much of a second's work is in the way
        for subtask in schedule.subtasks:
            if subtask.place >= 0 and subtask.server == ap and subtask.stage != UPLOADED:
                finish = max(finish, subtask.due)
        idle = finish - backlog
        while idle > 0.0 and worth * idle > WORTH_A_MOVE * cost / len(schedule.subtasks):
            before = rows[FINISH_BY, ap]
            rows[FINISH_BY, ap] = backlog + IDLE_KEPT * idle
            trial = cost_of(schedule)
            if not trial < cost + worth * (1.0 - IDLE_KEPT) * idle:
                rows[FINISH_BY, ap] = before
                break
            cost = trial
            idle = IDLE_KEPT * idle


@jitable
def _set_leads(schedule: Schedule, share: float) -> float:
    """Returns what the urgent tasks that still find no room are expected to cost."""
    cursor = schedule.per_ap[CURSOR]
    cursor.fill(math.inf)
    cost = 0.0
    for n in schedule.by_due[::-1]:
        subtask = schedule.subtasks[n]
        if not is_upload(subtask):
            continue
        length = subtask.cycles / schedule.capacity[subtask.server]
        latest = subtask.just_in_time
        server = schedule.outlook[subtask.server]
        lead, loss = lead_for(server, schedule.radio[0].busy_time, latest, length, share)
        cost += loss
        subtask.land_by = math.inf
        if lead > 0.0:  # it must not use up the slack of the computation that follows it
            subtask.land_by = min(latest, cursor[subtask.server] - length) - lead
            cursor[subtask.server] = subtask.land_by
    return cost


@jitable
def leave_slack(schedule: Schedule) -> float:
    """Give uploads the leads that cost least, with the urgent tasks' detours counted.

    Returns the schedule's cost without those detours.
    """
    cost = cost_of(schedule)
    at_stake = _set_leads(schedule, 0.0)
    if at_stake <= WORTH_A_MOVE * cost / len(schedule.subtasks):
        return cost
    least = cost + at_stake
    best = 0.0
    for share in LEADS:
        detours = _set_leads(schedule, share)
        trial = cost_of(schedule)
        if trial + detours < least:
            best, least, cost = share, trial + detours, trial
        elif best > 0.0:
            break
    _set_leads(schedule, best)
    return cost
