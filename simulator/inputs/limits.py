"""Size limits, checked from the numbers alone before any memory is taken."""

from collections.abc import Callable
from pathlib import Path

from simulator.errors import ScenarioError

SCENARIO_BYTES = 2 * 10**6
DATA_BYTES = 200 * 10**6
MODEL_BYTES = 2 * 10**9  # the most that ONNX allows
YAML_DEPTH = 20
YAML_VALUES = 200_000  # after aliases are expanded
ACCESS_POINTS = 2_000
USERS = 10**6
LINKS = 2 * 10**7  # users × APs, and tasks under way × APs
TASKS = 10**8  # in one replication
QUEUE = 5 * 10**6  # tasks that wait at once
EPOCHS = 10**8
CHANNEL_CHANGES = 10**8
DURATION = 10**8
REPLICATIONS = 10**6  # over all sweep points
SWEEP_POINTS = 10_000
POLICIES = 50
CLASSES = 100
STEPS = 10_000  # of one graph
EDGES = 100_000
GRAPH_FILES = 10_000  # that one pattern matches
JUMP = 60.0  # m/s; a faster leg is reported
Quota = Callable[[int], None]  # hears of so many rows or users, and raises if that is too many


def no_quota(_: int) -> None:
    return


def quota(path: Path, what: str, limit: int, cure: str, read_up_to: int = 0) -> Quota:
    """A file of `read_up_to` rows is quickly read, and can then be given better advice."""

    def check(count: int) -> None:
        if count > max(limit, read_up_to):
            raise ScenarioError(f"{path}: at least {too_many(what, count, limit, cure)}")

    return check


def too_large(path: Path, limit: int) -> ScenarioError:
    return ScenarioError(f"{path}: unpacked, this is past the limit of {limit:,} bytes. Trim it")


def too_many(what: str, amount: float, limit: int, cure: str) -> str:
    shown = f"{amount:,.0f}" if amount < 1e15 else "over 10^15"
    return f"{shown} {what} is past the limit of {limit:,}. {cure}"
