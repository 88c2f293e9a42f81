"""How a resource serves its jobs: who may reserve a rate, and how the rest is shared."""

import math
from collections.abc import Collection, Iterable

from simulator.numerics.instants import grace, rounding_at

from .work import J, Job


class Discipline:
    # Whether a job that asks for a rate reserves it. If not, it is the speed of the job's turn.
    reserves = True

    def shares(self, jobs: Collection[J], spare: float, core: float) -> dict[J, float]:
        """The share of each job that runs.

        The `jobs` hold no reservation, and come in order of arrival. `spare` is the capacity that
        is not reserved, and `core` is the most that one job may have.
        """
        raise NotImplementedError

    def holds_back(self, job: Job, booked: Iterable[Job], limit: float, now: float) -> bool:
        """Whether a job must wait though its rate is free. The `booked` are here, or coming."""
        return False


class FirstCome(Discipline):
    def shares(self, jobs: Collection[J], spare: float, core: float) -> dict[J, float]:
        shares = {}
        for job in jobs:
            if spare <= 1e-9 * core:
                break
            shares[job] = core if core < spare else spare
            spare -= core
        return shares


class EqualShares(Discipline):
    def share(self, jobs: int, spare: float, core: float) -> float:
        share = spare / jobs
        return share if share < core else core

    def shares(self, jobs: Collection[J], spare: float, core: float) -> dict[J, float]:
        return dict.fromkeys(jobs, self.share(len(jobs), spare, core)) if spare else {}


class EarliestDeadlineFirst(Discipline):
    """Preemptive, by the deadlines less their margins."""

    reserves = False

    def shares(self, jobs: Collection[J], spare: float, core: float) -> dict[J, float]:
        ready = [each for each in jobs if each.request != 0.0]
        if not ready:
            return {}
        job = min(ready, key=_urgency) if len(ready) > 1 else ready[0]
        return {job: job.request or core}


def _urgency(job: Job) -> tuple[float, int, float, int]:
    return job.due - job.plan.margin, job.rank, job.arrived, job.serial


class AdvanceReservation(FirstCome):
    """Each job has a rate from a stated time. One that comes early may not take another's."""

    def holds_back(self, job: Job, booked: Iterable[Job], limit: float, now: float) -> bool:
        if job.opens <= now or job.opens <= now + grace(now) or not job.request:
            return False
        others = (each for each in booked if each is not job and each.request)
        end = min(job.opens, now + job.declared / job.request)
        return _peak_load(others, now, end) > limit - job.request


def _peak_load(jobs: Iterable[Job], now: float, end: float) -> float:
    """The most that these jobs will hold until `end`, going by their declared work."""
    changes = []
    touch = 10.0 * rounding_at(now)  # overlaps this short do not count
    for job in jobs:
        rate = job.request or 0.0
        started = not math.isnan(job.start)
        opens = job.start if started else max(job.opens, now)
        closes = opens + job.declared / rate
        if closes > job.due or (started and closes + touch < now):  # or it is overrunning
            closes = job.due
        if max(opens, now) < min(closes, end) - touch:
            changes += [(max(opens, now), rate), (min(closes, end) - touch, -rate)]
    load = peak = 0.0
    for _, change in sorted(changes):
        load += change
        peak = max(peak, load)
    return peak


DISCIPLINES = {
    "reserved": AdvanceReservation(),
    "first-come": FirstCome(),
    "equal": EqualShares(),
    "edf": EarliestDeadlineFirst(),
}
