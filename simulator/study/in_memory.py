"""`simulate`: a whole study in this process."""

from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from analysis.collect import collect
from analysis.results import Results, results_from
from simulator.engine.ledger import Columns
from simulator.errors import RunError
from simulator.scenario.loader import Scenario

from .footprint import require_memory
from .replication import run_replication
from .study import Study


def simulate(scenario: Scenario) -> Results:
    """Run a loaded scenario and return its tables. Raises RuntimeError if the audit fails."""
    if not isinstance(scenario, Scenario):
        raise TypeError("expected a scenario: call simulate(load_scenario(...))")
    study = Study.of(scenario)
    require_memory(study)
    meta = study.meta()
    pieces: dict[str, list[tuple[dict[str, Any], Columns]]] = defaultdict(list)

    def keep(table: str, keys: dict[str, Any], columns: Columns) -> None:
        pieces[table].append((keys, columns))

    tables, audit = collect(
        meta, (run_replication(study, unit, keep, lambda _: None) for unit in study.units())
    )
    if not audit.passed:
        raise RunError(str(audit))
    tables |= {name: _frame(parts) for name, parts in pieces.items()}
    return results_from(
        meta | {"status": "finished", "audit": {"passed": True, "failures": {}}}, tables
    )


def _frame(parts: list[tuple[dict[str, Any], Columns]]) -> pd.DataFrame:
    lengths = [len(next(iter(columns.values()))) for _, columns in parts]
    keys = pd.DataFrame([keys for keys, _ in parts])
    repeats = np.repeat(np.arange(len(parts)), lengths)
    columns = {name: keys[name].array.take(repeats) for name in keys}
    columns |= {name: np.concatenate([part[name] for _, part in parts]) for name in parts[0][1]}
    return pd.DataFrame(columns, copy=False)
