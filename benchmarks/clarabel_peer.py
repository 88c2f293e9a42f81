"""The relaxation behind the hindsight bound, in Clarabel: its speed peer and independent check."""

import math
from collections import defaultdict

import clarabel
import numpy as np
import pandas as pd
from scipy import sparse

from simulator.numerics.arrays import Floats


class _Cones:
    """Rows of b − A·x, gathered by the cone that they must lie in."""

    def __init__(self) -> None:
        self.cost: list[float] = []
        self.rows: dict[str, list[tuple[float, dict[int, float]]]] = defaultdict(list)

    def variable(self, cost: float = 0.0) -> int:
        self.cost.append(cost)
        return len(self.cost) - 1

    def require(self, cone: str, constant: float, terms: dict[int, float]) -> None:
        self.rows[cone].append((constant, terms))

    def solve(self) -> tuple[float, float]:
        rows = [row for cone in ("zero", "positive", "exponential") for row in self.rows[cone]]
        entries = [
            (n, at, -value) for n, (_, terms) in enumerate(rows) for at, value in terms.items()
        ]
        row, column, value = zip(*entries, strict=True)
        size = len(self.cost)
        cones = [
            clarabel.ZeroConeT(len(self.rows["zero"])),
            clarabel.NonnegativeConeT(len(self.rows["positive"])),
            *[clarabel.ExponentialConeT()] * (len(self.rows["exponential"]) // 3),
        ]
        settings = clarabel.DefaultSettings()
        settings.verbose = False
        answer = clarabel.DefaultSolver(
            sparse.csc_matrix((size, size)),
            np.array(self.cost),
            sparse.csc_matrix((value, (row, column)), (len(rows), size)),
            np.array([constant for constant, _ in rows]),
            cones,
            settings,
        ).solve()
        return answer.obj_val if "Solved" in str(answer.status) else math.nan, answer.solve_time


def relaxed_optimum(
    tasks: pd.DataFrame, noise: Floats, bandwidth: float, capacity: Floats
) -> tuple[float, float]:
    """The least energy, NaN if Clarabel fails, and its seconds. `noise` is N0/h, (users, APs)."""
    due = tasks["arrival_s"] + tasks["deadline_s"]
    cuts = np.unique(np.concatenate([tasks["arrival_s"], due]).round(12))
    unit = float(noise.min(1).mean() * bandwidth)  # of energy; times are seconds of the whole band
    model = _Cones()
    band: dict[int, dict[int, float]] = defaultdict(dict)
    cpu: dict[tuple[int, int], dict[int, float]] = defaultdict(dict)
    for user, arrival, end, bits, cycles in zip(
        tasks["user"],
        tasks["arrival_s"],
        due,
        tasks["bits"],
        tasks["true_cycles_per_bit"],
        strict=True,
    ):
        window, sent_in_all = range(*cuts.searchsorted([arrival - 1e-11, end - 1e-11])), {}
        for ap, weight in enumerate(noise[user] * bandwidth / unit):
            queued: dict[int, float] = {}
            for n in window:
                sent, time, growth = (
                    model.variable(),
                    model.variable(-weight),
                    model.variable(weight),
                )
                ran, left = model.variable(), model.variable()
                for terms in ({sent: bits * math.log(2) / bandwidth}, {time: 1.0}, {growth: 1.0}):
                    model.require("exponential", 0.0, terms)
                for each in (sent, ran, left):
                    model.require("positive", 0.0, {each: 1.0})
                model.require("zero", 0.0, queued | {sent: 1.0, ran: -1.0, left: -1.0})
                queued, sent_in_all[sent], band[n][time] = {left: 1.0}, 1.0, -1.0
                cpu[ap, n][ran] = -bits * cycles / capacity[ap]
            model.require("zero", 0.0, queued)
        model.require("zero", -1.0, sent_in_all)
    for n, terms in [*band.items(), *((n, terms) for (_, n), terms in cpu.items())]:
        model.require("positive", cuts[n + 1] - cuts[n], terms)
    energy, seconds = model.solve()
    return energy * unit, seconds


def noise_of(positions: pd.DataFrame) -> Floats:
    """N0/h under the paper's path loss, from one replication's positions."""
    places = (positions["x_m"] + 1j * positions["y_m"]).to_numpy()
    aps, users = (places[positions["kind"] == kind] for kind in ("ap", "user"))
    return 10**-20.4 * 10**3.06 * np.maximum(np.abs(users[:, None] - aps), 1.0) ** 3.67
