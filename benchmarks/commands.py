"""Whole commands, from process start to exit."""

import tempfile
from collections.abc import Iterator

from .measure import Row, against_a_tenth, python


def run(scenario: str, *settings: str, flags: tuple[str, ...] = ()) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as folder:
        changes = [word for setting in settings for word in ("--set", setting)]
        return python("run.py", scenario, "--out", folder, "--quiet", *changes, *flags)


def long_runs() -> Iterator[Row]:
    one_drop = "replications=1", "policies=optimal", "radio.fading={coherence: 0.5 s}"
    costs = {  # in one process, whose peak memory is then the whole run's
        tasks: run("small_cell", *one_drop, f"duration={tasks / 16}", flags=("--jobs", "1"))
        for tasks in (10**4, 10**5, 10**6)
    }
    for tasks in (10**5, 10**6):
        work = f"{tasks:,} tasks to a folder"
        yield against_a_tenth(work, costs[tasks], costs[tasks // 10], (11, 1.3))


def wired_city() -> Iterator[Row]:
    wires = "backhaul={rate: 1 Gbit/s, latency: 1 ms}", "cloud={capacity: 200 GHz}"
    flags = "--jobs", "1"
    (time, memory), (plain_time, plain_memory) = (
        min(run("city", *keys, flags=flags) for _ in range(2)) for keys in (wires, ())
    )
    yield Row(
        "`city` with a backhaul and a cloud, against `city`",
        f"{time / plain_time:.2f} times the time ({time:.0f} s), "
        f"{memory / plain_memory:.2f} times the memory",
        "3 times, 2 times",
        time <= 3 * plain_time and memory <= 2 * plain_memory,
    )


def reusing_city() -> Iterator[Row]:
    def city(*keys: str) -> tuple[float, float]:
        return run("city", *keys, flags=("--jobs", "1", "--no-report"))

    city("radio.reuse=3", "duration=0.2")  # compiles, if need be
    shared, reused, longer = city(), city("radio.reuse=3"), city("radio.reuse=3", "duration=40")
    yield Row(
        "`city` at reuse 3, against a shared band; and its memory in a run four times as long",
        f"{reused[0] / shared[0]:.1f} times the time ({reused[0]:.0f} s); "
        f"{longer[1] / reused[1]:.2f} times",
        "10 times; 1.3 times",
        reused[0] <= 10 * shared[0] and longer[1] <= 1.3 * reused[1],
    )
    # Tasks a tenth as large keep the load, so that this measures the crowd and not an overload.
    keys = "radio.reuse=3", "duration=2", "tasks.size=15 kbit"
    few, many = city(*keys)[0], city(*keys, "users.count=20000")[0]
    growth = f"{many / few:.1f} times ({many:.0f} s)"
    yield Row("The same for 2 s, with ten times the users", growth, "100 times", many <= 100 * few)


def two_jobs() -> Iterator[Row]:
    def sweep(jobs: int) -> float:
        return run("paper_shares", "replications=1200", flags=("--jobs", str(jobs)))[0]

    # Each pair runs back to back, since a shared machine's speed drifts from minute to minute.
    low, middle, high = sorted(sweep(1) / sweep(2) for _ in range(3))
    yield Row(
        "`--jobs 2` on a long sweep",
        f"{middle:.2f} times (three pairs, {low:.2f} to {high:.2f})",
        "1.7 times",
        middle >= 1.7,
    )


def start_up() -> Iterator[Row]:
    for flag in ("--help", "--check"):
        time = min(python("run.py", "small_cell", flag)[0] for _ in range(3))
        yield Row(f"`{flag}`", f"{time:.2f} s", "1 s", time < 1)


def bundled() -> Iterator[Row]:
    limits = {
        "small_cell": 15,
        "paper_convergence": 60,
        "paper_energy": 100,
        "paper_shares": 60,
        "city": 60,
        "over_time": 140,
        "handset": 60,
        "delay": 60,
        "edge_cloud": 60,
        "reuse": 60,
    }
    for scenario, limit in limits.items():
        time = run(scenario)[0]
        yield Row(f"`{scenario}`, with its report", f"{time:.1f} s", f"{limit} s", time <= limit)
