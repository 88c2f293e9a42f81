"""Subtasks and orders as the rows of a forecast."""

import math
from dataclasses import replace

from simulator.allocation.forecast.model import GIVEN, MORE, WORK
from simulator.engine.interface import LOCAL, KnownSubtask, Order, Turn
from simulator.world.network import SERVER, STAGES, STRETCHES, UPLOAD, Part

from .records import packer

NAN = math.nan
_pack = packer(GIVEN, WORK)
_pack_more = packer(GIVEN + MORE, WORK)


def _more(priority: float, turn: Turn | None, whole: float, hurries: bool) -> tuple[float, ...]:
    if turn is None:
        return priority, 0, 0, 0, 0, 0.0, 0.0, 0.0
    return priority, hurries, 0, 0, id(turn), turn.seconds, turn.closes, whole


def _of_graph(priority: float, tie: int, part: Part) -> tuple[float, ...]:
    return priority, 0, tie, STAGES - 1 - STRETCHES[part][1], 0, 0.0, 0.0, 0.0


def graph_row(
    order: Order,
    asked: int,
    way: tuple[Part, int, int],
    work: float,
    tie: int,
    time: float,
    counted: float,
) -> bytes:
    """A step with that many cycles, or data of that many bits, which has not begun."""
    part, ap, server = way
    task, stage = order.task, STRETCHES[part][0]
    cpu = NAN if order.cpu is None or part is not Part.STEP else order.cpu
    return _pack_more(
        task.number, asked, task.user, ap, server, stage if work else max(stage, 0), 0, time,
        task.due, order.power, NAN if order.bandwidth is None else order.bandwidth, cpu,
        work, work, work, work, work, counted, *_of_graph(order.priority, tie, part),
    )  # fmt: skip


def _awaiting_row(subtask: KnownSubtask, now: float, asked: int, change: Order | None) -> bytes:
    upload, job = subtask.upload, subtask.computation
    order = change or Order(
        subtask.task, subtask.ap, 0.0, upload.power, upload.request, job.request
    )
    is_step = subtask.part is Part.STEP
    return graph_row(
        replace(order, priority=subtask.priority),
        asked,
        (subtask.part, subtask.ap, subtask.server),
        job.declared if is_step else subtask.bits,
        job.tie,
        max(now, subtask.ready),
        subtask.bits if change and is_step else 0.0,
    )


def taken_core(place: int, until: float, aps: int) -> bytes:
    """A job that came before all others, and has more work than it can do until it is due."""
    user, ap = (0, min(place, aps - 1)) if place >= 0 else (-1 - place, LOCAL)
    return _pack(
        -1, -1, user, ap, place, SERVER, 1, -math.inf, until, 0.0, NAN, NAN,
        0.0, 0.0, 1e300, 0.0, 0.0, 0.0,
    )  # fmt: skip


def row_of(subtask: KnownSubtask, now: float, asked: int, change: Order | None) -> bytes:
    task = subtask.task
    upload, computation = subtask.upload, subtask.computation
    power, bandwidth, cpu = upload.power, upload.request, computation.request
    left = [0.0] * STAGES
    ahead = [job for job in subtask.jobs if not job.over or job.ended]  # it may hold a slot
    for job in ahead:
        left[job.stage] = job.left(now)
    job = upload if not (upload.over and ahead) else ahead[0]
    if not subtask.has_begun:
        return _awaiting_row(subtask, now, asked, change)
    if not upload.over:
        stage, holds, time = UPLOAD, upload.watts > 0.0, now
    elif ahead:
        stage = job.stage
        is_running = job.since < math.inf or job.over
        holds = is_running if job.request is not None else not math.isnan(job.start)
        time = job.arrived
        if math.isnan(time):  # a wire's latency will outlast its deadline
            time = math.inf
    else:  # only a latency is left
        stage, holds, time = STAGES, False, subtask.lands
    turn = None if job.over else job.turn
    if turn and (job.awaits or turn.opens > now):
        time = max(now, turn.opens)
    if change:  # a new request waits its turn
        if stage == UPLOAD:
            holds &= (change.power, change.bandwidth) == (power, bandwidth)
        elif stage == SERVER:
            holds &= change.cpu == cpu
        power, bandwidth, cpu = change.power, change.bandwidth, change.cpu
    values = (
        task.number, asked, task.user, subtask.ap, subtask.server, stage, holds, time, task.due,
        power, NAN if bandwidth is None else bandwidth, NAN if cpu is None else cpu,
        upload.left(now), *left, subtask.bits if change else 0.0,
    )  # fmt: skip
    if subtask.part:
        return _pack_more(*values, *_of_graph(subtask.priority, job.tie, subtask.part))
    if turn or subtask.priority:
        hurries = job.priority == -math.inf or bool(job.awaits and turn and turn.closes < math.inf)
        return _pack_more(*values, *_more(subtask.priority, turn, job.declared, hurries))
    return _pack(*values)


def new_row(order: Order, now: float, asked: int, counts: bool = True) -> bytes:
    task, ap, bits, turn = order.task, order.ap, order.bits, order.turn
    result = bits * task.result_bits / task.bits
    cycles = bits * task.cycles_per_bit
    values = (
        task.number, asked, task.user, ap, ap if order.server is None else order.server,
        SERVER if ap == LOCAL else UPLOAD, 0, max(now, turn.opens) if turn else now, task.due,
        order.power, NAN if order.bandwidth is None else order.bandwidth,
        NAN if order.cpu is None else order.cpu,
        bits, bits, cycles, result, result, bits if counts else 0.0,
    )  # fmt: skip
    if turn or order.priority:
        whole, has_begun = cycles if ap == LOCAL else bits, bool(turn and turn.closes < math.inf)
        return _pack_more(*values, *_more(order.priority, turn, whole, has_begun))
    return _pack(*values)
