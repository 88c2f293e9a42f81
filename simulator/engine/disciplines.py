"""How a resource serves the jobs that hold no reservation.

A discipline takes those jobs in order of arrival, the capacity that is not reserved, and the most
that one job may have. It returns the share of each job that runs.
"""

from collections.abc import Callable, Collection

from .work import Job

Discipline = Callable[[Collection[Job], float, float], dict[Job, float]]


def first_come(jobs: Collection[Job], spare: float, core: float) -> dict[Job, float]:
    shares = {}
    for job in jobs:
        if spare <= 1e-9 * core:
            break
        shares[job] = core if core < spare else spare
        spare -= core
    return shares


def equal_share(jobs: int, spare: float, core: float) -> float:
    share = spare / jobs
    return share if share < core else core


def equal_shares(jobs: Collection[Job], spare: float, core: float) -> dict[Job, float]:
    return dict.fromkeys(jobs, equal_share(len(jobs), spare, core)) if spare else {}


def earliest_deadline_first(jobs: Collection[Job], spare: float, core: float) -> dict[Job, float]:
    """Preemptive EDF, by the deadlines of the plan. Each job runs at the speed that it asks for."""
    ready = [each for each in jobs if each.request != 0.0]
    if not ready:
        return {}
    job = min(ready, key=_urgency) if len(ready) > 1 else ready[0]
    return {job: job.request or core}


def _urgency(job: Job) -> tuple[float, int, float, int]:
    margin = job.plan.margin if job.plan else 0.0
    return job.due - margin, job.rank, job.arrived, job.serial


DISCIPLINES: dict[str, Discipline] = {
    "reserved": first_come,  # its controller reserves a rate for every job
    "first-come": first_come,
    "equal": equal_shares,
    "edf": earliest_deadline_first,
}
