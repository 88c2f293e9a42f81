"""When uploaded work would be back. No route has a loop, so a stage at a time will do."""

import math
from typing import Any

import numpy as np

from simulator.numerics.arrays import Floats, Ints, Records
from simulator.numerics.compiled import jitable
from simulator.world.network import INWARD, NONE, OUTWARD, SERVER, STAGES

from .model import GRACE, UPLOAD, Model, advance, is_present, next_event, open_job, sort_by
from .radio import ROUNDING, rounded


@jitable(inline=True)
def _route_of(row: Any, model: Model) -> Any:
    aps = len(model.routes)
    to_cloud = row.server == aps
    return model.routes[row.ap, -1 if to_cloud else int(row.server != row.ap)]


@jitable(inline=True)
def _work_at(row: Any, stage: int) -> float:
    return (row.outward, row.cycles, row.inward, row.downlink)[stage]


@jitable
def set_stations(row: Any, model: Model) -> None:
    for stage in range(STAGES):
        row.station[stage] = NONE
        if stage < row.stage:
            continue
        if stage == SERVER:
            device = len(model.stations) - len(model.devices) + row.user
            row.station[stage] = row.server if row.ap >= 0 else device
        elif row.ap >= 0 and _work_at(row, stage) > 0.0:
            row.station[stage] = _route_of(row, model).stations[stage]


@jitable
def _share_out(
    rows: Records, jobs: Ints, station: Any, kappa: float, now: float, cpu: bool
) -> None:
    """Reservations first, the oldest that fit, and then the discipline on what is spare."""
    reserved = load = 0.0
    sharers = 0
    for n in jobs:
        if cpu and rows[n].admitted and not rows[n].gone:
            reserved += rows[n].cpu
    for n in jobs:
        row = rows[n]
        if not is_present(row, now):
            continue
        if not cpu or math.isnan(row.cpu):
            sharers += 1
        elif not row.admitted:
            rate = rounded(row.cpu, reserved, station.capacity)
            if 0.0 < rate <= station.capacity * ROUNDING - reserved:
                row.admitted, row.cpu = True, rate
                reserved += rate
    spare = station.capacity - reserved
    for n in jobs:
        row = rows[n]
        if not is_present(row, now):
            continue
        if cpu and not math.isnan(row.cpu):
            share = row.cpu * row.admitted
        elif spare <= 1e-9 * station.core:
            share = 0.0
        elif station.equal:
            share = min(station.core, spare / sharers)
        else:
            share = min(station.core, spare)
            spare -= station.core
        row.rate = share if row.leaves == math.inf else 0.0
        load += row.rate
    for n in jobs:
        rows[n].watts = kappa * load * load * rows[n].rate


@jitable
def _share_equally(rows: Records, jobs: Ints, station: Any, ends: Floats, dues: Floats) -> None:
    """With no reservation and no slots, all advance alike, so one virtual time will do.

    `ends` and `dues` are room for the virtual end and the deadline of each that is present.
    """
    now = work = 0.0
    present = arrived = 0
    while present or arrived < len(jobs):
        first = urgent = 0
        for k in range(present):
            if ends[k] < ends[first]:
                first = k
            if dues[k] < dues[urgent]:
                urgent = k
        rate = min(station.core, station.capacity / max(present, 1))
        finish = now + (ends[first] - work) / rate if present else math.inf
        due = dues[urgent] if present else math.inf
        comes = max(rows[jobs[arrived]].time, now) if arrived < len(jobs) else math.inf
        if finish <= due + GRACE and finish <= comes:
            leaving, then = first, finish
        elif due <= comes:
            leaving, then = urgent, max(due, now)
        else:
            leaving, then = NONE, comes
        work += rate * (then - now)
        now = then
        if leaving == NONE:
            row = rows[jobs[arrived]]
            jobs[present], ends[present], dues[present] = jobs[arrived], work + row.cycles, row.due
            present += 1
            arrived += 1
        else:
            rows[jobs[leaving]].time = now if now == finish and leaving == first else math.inf
            present -= 1
            jobs[leaving], ends[leaving], dues[leaving] = (
                jobs[present],
                ends[present],
                dues[present],
            )


@jitable
def _serve(rows: Records, jobs: Ints, stage: int, model: Model) -> None:
    """One station's jobs, in order of arrival, until those that matter have left."""
    head = rows[jobs[0]]
    station = model.stations[head.station[stage]]
    kappa = model.devices[head.user].kappa if head.ap < 0 else 0.0
    for n in jobs:
        row = rows[n]
        open_job(row, _work_at(row, stage), row.holds and row.stage == stage and row.cpu > 0.0)
    now = 0.0
    first = arrived = 0
    while first < len(jobs) and now < math.inf:
        while arrived < len(jobs) and is_present(rows[jobs[arrived]], now):
            arrived += 1
        _share_out(rows, jobs[first:arrived], station, kappa, now, stage == SERVER)
        then = next_event(rows, jobs[first : arrived + 1], now)
        advance(rows, jobs[first:arrived], now, then, model.slot)
        now = then
        while first < len(jobs) and rows[jobs[first]].gone:
            first += 1
    for n in jobs:
        rows[n].computing_j += rows[n].joules


@jitable(allocates=True)
def pass_stations(rows: Records, model: Model) -> None:
    """Take each row from `uploaded` to its end, which is its `time` if it is `asked` about.

    Only the stations that can affect those rows are worked out.
    """
    needed = np.zeros(len(model.stations), np.bool_)
    for row in rows:
        row.time = row.uploaded
        row.computing_j = 0.0
        row.last_needed = STAGES if row.asked >= 0 else UPLOAD
    for stage in range(STAGES - 1, -1, -1):
        for row in rows:
            if row.last_needed > stage and row.station[stage] != NONE:
                needed[row.station[stage]] = True
        for row in rows:
            if row.station[stage] != NONE and needed[row.station[stage]]:
                row.last_needed = max(row.last_needed, stage)

    jobs = np.empty(len(rows), np.int64)
    arrival = np.empty(len(rows))
    dues = np.empty(len(rows))
    for stage in range(STAGES):
        for head in rows:
            station = head.station[stage]
            if station == NONE or not needed[station]:
                continue
            needed[station] = False
            count = 0
            is_plain = model.stations[station].equal != 0 and not model.slot
            for n in range(len(rows)):
                if rows[n].station[stage] == station and rows[n].time < math.inf:
                    arrival[n] = rows[n].time
                    jobs[count] = n
                    count += 1
                    is_plain &= math.isnan(rows[n].cpu)
            sort_by(jobs[:count], arrival)
            if is_plain:
                _share_equally(rows, jobs[:count], model.stations[station], arrival, dues)
            elif count:
                _serve(rows, jobs[:count], stage, model)
        for row in rows:
            if stage in (OUTWARD, INWARD) and row.ap >= 0 and stage >= row.stage:
                row.time += _route_of(row, model).latency / 2
            if row.time > row.due + GRACE:
                row.time = math.inf
