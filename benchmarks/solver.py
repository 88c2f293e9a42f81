"""`allocate` beside IPOPT, and at city scale."""

from collections.abc import Iterator
from functools import partial
from statistics import fmean

from simulator import allocate

from .cells import cell
from .ipopt import Ipopt
from .measure import Row, python, seconds


def against_ipopt() -> Iterator[Row]:
    for tasks, aps, drops, targets in (
        (8, 4, 100, {"optimal": 160, "iterative": 11}),
        (64, 16, 10, {"optimal": 1300}),
    ):
        problems = [cell(seed, tasks, aps) for seed in range(drops)]
        peer = Ipopt(problems[0])
        times: dict[str, list[float]] = {name: [] for name in ("peer", *targets)}
        for problem in problems:
            if abs(peer.energy(problem) / allocate(problem, "optimal").energy - 1) > 1e-4:
                raise SystemExit("IPOPT and optimal disagree, so their times cannot be compared")
            times["peer"].append(seconds(partial(peer.energy, problem), 3))
            for policy in targets:
                times[policy].append(seconds(partial(allocate, problem, policy), 3))
        theirs = fmean(times["peer"])
        for policy, target in targets.items():
            ours = fmean(times[policy])
            measured = (
                f"{theirs / ours:.0f} times ({ours * 1e3:.3g} ms against {theirs * 1e3:.3g} ms)"
            )
            yield Row(
                f"`{policy}`, {tasks} × {aps}, against IPOPT",
                measured,
                f"{target} times",
                theirs >= target * ours,
            )


def solve_large(tasks: int, drops: int = 3) -> float:
    times = []
    for seed in range(drops):
        problem = cell(seed, tasks, 100)
        plan = allocate(problem, "optimal")
        if plan.energy - plan.lower_bound > 1e-6 * plan.energy:
            raise SystemExit(f"the gap at {tasks} tasks is above 1e-6")
        times.append(seconds(partial(allocate, problem, "optimal"), 3))
    return fmean(times)


def at_scale() -> Iterator[Row]:
    small, large, huge = solve_large(1_000), solve_large(10_000), solve_large(100_000)
    script = (
        "from benchmarks.cells import cell; from simulator import allocate; allocate(cell(0, "
        "10_000, 100), 'optimal')"
    )
    _, memory = python("-c", script)
    yield Row(
        "`optimal`, 10,000 × 100",
        f"{large:.2f} s, {memory:.0f} MB",
        "1 s, 500 MB",
        large < 1 and memory < 500,
    )
    growth = f"{large / small:.1f} times from 1,000; {huge / large:.1f} times to 100,000"
    yield Row(
        "Ten times the tasks",
        growth,
        "15 times; 35 times",
        large <= 15 * small and huge <= 35 * large,
    )
