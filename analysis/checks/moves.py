"""The audit of APs that move: their legs, the energy of flight, and the gains on the way."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from analysis.statistics.overlaps import grace
from analysis.store.files import Columns, flies

from .geometry import gain_at
from .segments import Checks, Places, Segments, close

FROM, TO = ([f"{end}_{axis}_m" for axis in ("x", "y", "height")] for end in ("from", "to"))


class MoveAudit:
    """A leg's row comes only when it has ended, so all is checked at the finish.

    `aps` and `users` are their first positions, as complex numbers.
    """

    def __init__(self, limits: Mapping[str, Any], aps: Any, users: Any) -> None:
        self.limits = limits
        self.keys = limits["moving_aps"]
        heights = np.broadcast_to(limits["heights_m"], len(aps))
        self.starts = np.column_stack([aps.real, aps.imag, heights])
        self.users = users
        self.legs: list[Columns] = []
        self.sent: list[Any] = [np.zeros((6, 0))]
        self.last_end = limits["duration_s"]

    def add(self, links: Columns, sent: Segments) -> None:
        """`links` also has each link's `user`."""
        self.last_end = np.nanmax(links["returned_s"], initial=self.last_end)
        if self.limits["path_loss"] and not self.limits["uplink_bps"]:  # or no gain counts
            ends = links["ap"][sent.link], links["user"][sent.link]
            self.sent.append(np.array([*ends, sent.start, sent.end, sent.rows["gain"], sent.task]))

    def finish(self, run_out: Mapping[int, float]) -> Checks:
        """`run_out` has the time at which each empty AP went down."""
        legs = {name: np.concatenate([each[name] for each in self.legs]) for name in self.legs[0]}
        sent = np.hstack(self.sent)
        yield (
            "flight",
            (legs["ap"] >= 0) & (legs["ap"] < len(self.starts)),
            Places("AP", legs["ap"], legs["start_s"]),
        )
        for ap in range(len(self.starts)):
            own = {name: column[legs["ap"] == ap] for name, column in legs.items()}
            end = own["end_s"].max(initial=0.0)
            if flies(self.limits):
                is_whole = end >= min(self.last_end, run_out.get(ap, np.inf)) - grace(end)
                yield "flight", np.array([is_whole]), Places("AP", [ap], [end])
            if len(own["ap"]):
                yield "flight", self._are_sound(ap, own), Places("AP", own["ap"], own["start_s"])
                yield from self._gains(own, *sent[1:, sent[0] == ap])

    def _are_sound(self, ap: int, legs: Columns) -> Any:
        origin, target = (np.column_stack([legs[name] for name in names]) for names in (FROM, TO))
        start, end, speed = legs["start_s"], legs["end_s"], legs["speed_m_s"]
        metres = np.linalg.norm(target - origin, axis=1)
        near = 1e-9 + 1e-14 * np.abs(origin).max() + speed * grace(end)
        holds = close(speed * (end - start), metres, near) & (end >= start)
        holds &= close(legs["flight_j"], legs["power_w"] * (end - start))
        if not flies(self.limits):  # a file may have jumps and gaps
            return (
                holds
                & (legs["power_w"] == 0)
                & (np.abs(origin[0] - self.starts[ap]) <= near[0]).all()
            )
        holds &= (origin == np.vstack([self.starts[ap], target[:-1]])).all(1)
        holds &= start == np.append(0.0, end[:-1])
        holds &= speed <= self.keys["max_speed"]
        if not self.keys["power"]["function"]:
            holds &= close(legs["power_w"], flight_watts(speed, self.keys["power"]))
        return holds

    def _gains(
        self, legs: Columns, user: Any, start: Any, end: Any, gain: Any, task: Any
    ) -> Checks:
        """A gain is that of the AP's place at the last refresh, or at its last arrival."""
        if not len(user):
            return
        refresh = self.keys["refresh"]
        arrivals = np.append(0.0, legs["end_s"][legs["arrives"].astype(bool)])
        margin = np.minimum(grace(end), (end - start) / 2)
        for time in (start + margin, end - margin):
            time = np.maximum(time, start + 3e-12 + 3e-15 * start)
            renewed = np.maximum(
                np.floor(time / refresh) * refresh,
                arrivals[arrivals.searchsorted(time, "right") - 1],
            )
            leg = np.maximum(legs["start_s"].searchsorted(renewed, "right") - 1, 0)
            seconds = np.maximum(legs["end_s"] - legs["start_s"], 1e-300)[leg]
            share = (
                np.clip(np.minimum(renewed - legs["start_s"][leg], seconds), 0.0, None) / seconds
            )
            x, y, height = (
                legs[a][leg] + share * (legs[b] - legs[a])[leg]
                for a, b in zip(FROM, TO, strict=True)
            )
            ground = np.abs(self.users[user.astype(int)] - (x + 1j * y))
            holds = close(gain, gain_at(ground, height, self.limits["path_loss"]))
            yield "gain", holds | (end - start < grace(end)), task.astype(int)


def flight_watts(speed: Any, keys: Mapping[str, Any]) -> Any:
    if keys["constant"] is not None:
        return keys["constant"]
    ratio = speed / keys["induced_speed"]
    air = keys["drag_ratio"] * keys["air_density"] * keys["solidity"] * keys["disc_area"]
    return (
        keys["blade_power"] * (1 + 3 * speed**2 / keys["tip_speed"] ** 2)
        + keys["induced_power"] * np.sqrt(np.sqrt(1 + ratio**4 / 4) - ratio**2 / 2)
        + air * speed**3 / 2
    )
