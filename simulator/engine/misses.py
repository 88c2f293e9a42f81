"""Why a subtask that was under way missed its deadline."""

import math
from collections import defaultdict

from simulator.world.network import DOWNLINK, SERVER

from .interface import LOCAL, Cause
from .rows import POWER
from .work import Job, Subtask, Upload, critical_path


def _time_taken(job: Job) -> float:
    """From its arrival to its end, or to its deadline if it has none."""
    return (job.end + job.latency if job.over else job.due) - job.arrived


def _cause_at(job: Job, wire: Cause) -> Cause:
    return {SERVER: Cause.SERVER_BUSY, DOWNLINK: Cause.DOWNLINK}.get(job.stage, wire)


def longest_wait(subtask: Subtask, cloud: int) -> Cause:
    """Where it spent most of its time, with all that it awaited, when nothing was planned."""
    times: dict[Cause, float] = defaultdict(float)
    for each in critical_path(subtask):
        for time, cause in _waits(each, wire_of(each, cloud)):
            if not math.isnan(time):
                times[cause] += time
    return max((time, cause) for cause, time in times.items())[1]


def wire_of(subtask: Subtask, cloud: int) -> Cause:
    return Cause.CLOUD_LINK if subtask.server == cloud else Cause.BACKHAUL


def _waits(subtask: Subtask, wire: Cause) -> list[tuple[float, Cause]]:
    upload, job = subtask.upload, subtask.computation
    is_local = subtask.ap == LOCAL
    ran, sent = job.time_run(), upload.time_run()
    waits = [
        (upload.end - upload.arrived - sent - subtask.paused, Cause.USER_QUEUE),
        (subtask.paused or math.nan, Cause.BATTERY),
        (sent, Cause.SLOW_UPLOAD if upload.gain else Cause.CHANNEL),
        (_time_taken(job) - job.latency - ran, Cause.DEVICE if is_local else Cause.SERVER_QUEUE),
        (ran, Cause.DEVICE if is_local else Cause.CPU),
    ]
    for each in subtask.jobs:
        if each is not job and each.arrived < each.due:
            waits.append((_time_taken(each), _cause_at(each, wire)))
    return [*waits, (subtask.latency or math.nan, wire)]


def _slowed_by(upload: Upload) -> Cause:
    """A policy that ordered all that the cap left is not to blame for too little power."""
    watts = upload.segments[-1][POWER] if upload.segments else 0.0
    if upload.slowed_by is Cause.UNDERPOWERED and watts >= upload.plan.power_limit * (1.0 - 1e-9):
        return Cause.POWER_CAP
    return upload.slowed_by


def furthest_past_plan(subtask: Subtask, wire: Cause, cycles: float, takes_turns: bool) -> Cause:
    """Of the upload, a queue and the computation. `cycles` are the true ones."""
    upload, job = subtask.upload, subtask.computation
    slowed_by = _slowed_by(upload)
    if not upload.over:
        return slowed_by
    late = upload.end - subtask.plan.upload_end
    overrun = (cycles - job.declared) / job.request if job.request else 0.0
    waits = []
    for each in subtask.jobs:
        if each.arrived < each.due:
            planned = each.latency + each.time_run() + max(each.opens - each.arrived, 0.0)
            waits.append((_time_taken(each) - planned, _cause_at(each, wire)))
    if not takes_turns:
        return max((late, slowed_by), (overrun, Cause.CYCLES), *waits)[1]
    # It was meant to queue, for whatever time its plan left over.
    if overrun > 0.0 and job.done >= job.declared * (1 - 1e-9):
        return Cause.CYCLES
    return slowed_by if late > 1e-9 or not waits else max(waits)[1]
