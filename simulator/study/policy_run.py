"""One policy on one drop, audited and tallied as it goes."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from analysis.checks.account import RunAccount
from simulator.engine.interface import Disciplines, Needs
from simulator.engine.ledger import Chunk, Columns
from simulator.engine.rows import CONTROLLER_COLUMNS
from simulator.engine.simulation import Simulation
from simulator.world.drop import Drop
from simulator.world.network import VARIANTS, network_at

from .hindsight import Hindsight


class PolicyRun:
    """`limits` and `policy` are their entries in run.json. `keep` gets the tables in chunks."""

    def __init__(
        self,
        drop: Drop,
        limits: Mapping[str, Any],
        policy: Mapping[str, Any],
        controller: Needs,
        keep: Callable[[Chunk], None],
        known_bounds: dict[Any, float] | None = None,
        snapshot: bool = False,
    ) -> None:
        """It works out the hindsight bound only if it is given `known_bounds` to add to."""
        self.controller = controller
        self.keep = keep
        self.account = RunAccount(limits, policy, position_table(drop), snapshot)
        network = VARIANTS[policy["network"]](network_at(drop.point))
        self.hindsight = None if known_bounds is None else Hindsight(drop, network, known_bounds)
        disciplines = Disciplines(**limits["disciplines"][policy["family"]])
        self.simulation = Simulation(drop, network, disciplines, controller, self._sink)

    def _sink(self, chunk: Chunk) -> None:
        rows = self.controller.take_rows()
        for name, types in CONTROLLER_COLUMNS.items():
            chunk[name] = _columns(rows.get(name, []), types)
        counted = self.account.add(chunk)
        if self.hindsight:
            self.hindsight.add(dict(counted))
        self.keep(chunk)

    def record(self, own: Mapping[str, tuple[float, float] | None] = {}) -> dict[str, Any]:
        """Once the run is over. `own` is as `RunAccount.record` takes it."""
        bound = self.hindsight.finish() if self.hindsight else None
        return self.account.record(self.simulation.ledger.generated, bound, own)


def _columns(rows: list[Any], types: Mapping[str, type]) -> Columns:
    values = zip(*rows, strict=True) if rows else [()] * len(types)
    return {
        name: np.array(column, object if kind is str else kind)
        for (name, kind), column in zip(types.items(), values, strict=True)
    }


def position_table(drop: Drop) -> Columns:
    aps, users = drop.aps, drop.users
    x, y = np.vstack([aps, users]).T
    channel = np.full(len(x), -1)
    if drop.channels is not None:
        channel[: len(aps)] = drop.channels
    return {
        "kind": np.array(["ap"] * len(aps) + ["user"] * len(users), object),
        "number": np.concatenate([np.arange(len(aps)), np.arange(len(users))]),
        "x_m": x,
        "y_m": y,
        "channel": channel,
        "name": np.concatenate([names_of(drop, side)[:-1] for side in ("access_points", "users")]),
    }


def names_of(drop: Drop, side: str) -> Any:
    """By number, with an empty one last, for −1."""
    count = len(drop.users if side == "users" else drop.aps)
    names = drop.point.names.get(side, [""] * count)
    return np.array([*names, ""], object)
