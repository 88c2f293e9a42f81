"""Size limits, checked from the numbers alone before any memory is taken."""

SCENARIO_BYTES = 2 * 10**6
DATA_BYTES = 200 * 10**6
YAML_DEPTH = 20
YAML_VALUES = 200_000  # after aliases are expanded
ACCESS_POINTS = 2_000
USERS = 10**6
LINKS = 2 * 10**7  # users × APs, and tasks under way × APs
TASKS = 10**8  # in one replication
EPOCHS = 10**8
CHANNEL_CHANGES = 10**8
DURATION = 10**8
REPLICATIONS = 10**6  # over all sweep points
SWEEP_POINTS = 10_000
POLICIES = 50
CLASSES = 100


def too_many(what: str, amount: float, limit: int, cure: str) -> str:
    shown = f"{amount:,.0f}" if amount < 1e15 else "over 10^15"
    return f"{shown} {what} is past the limit of {limit:,}. {cure}"
