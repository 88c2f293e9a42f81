"""One sweep point: valid settings joined with the files they name."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from simulator.inputs.gains.links import Gains
from simulator.inputs.harvest import Curve
from simulator.inputs.movement.paths import Paths
from simulator.inputs.trace import Trace
from simulator.numerics.arrays import Floats, Ints, Records

from .graphs import Graphs
from .schema import Settings
from .syntax.distribution import Distribution


class GivenBatteries(NamedTuple):
    """By user, or by AP."""

    capacity: Floats
    charge: Floats
    harvest: Distribution  # in watts,
    curves: list[Curve] | None  # unless a table gives them
    harvest_below: float


@dataclass(frozen=True)
class Point:
    """Everything that a replication needs, so it can run on a machine with none of the files."""

    settings: Settings  # with counts, periods, area and duration filled in
    ap_positions: Floats | None
    user_positions: Floats | None
    capacity: Floats
    server_kappa: Floats
    idle_power: Floats
    heights: Floats  # by AP, at the start
    devices: Records  # by user
    traces: dict[int, Trace]  # by task class
    expected_tasks: float
    tasks_at_once: float  # under way, at the busiest
    step: float | None  # the epoch for an environment that steps by them; None if it is stated so
    swept: dict[str, float | int | str] = field(default_factory=dict)
    input_digests: list[str] = field(default_factory=list)  # of the files that it was made from
    paths: Paths | None = None  # from a movement file
    ap_paths: Paths | None = None  # likewise
    gains: Gains | None = None  # from a table
    origins: dict[str, list[str]] = field(default_factory=dict)  # who the numbers are in the files
    # Of the users and the access_points, if their files name any. Empty for one with no name.
    names: dict[str, list[str]] = field(default_factory=dict)
    channels: Ints | None = None  # by AP, if they are given
    graphs: dict[int, Graphs] = field(default_factory=dict)  # by task class
    batteries: GivenBatteries | None = None  # the users'
    ap_batteries: GivenBatteries | None = None
    # If a function draws some input: from a seed and a replication to the point with that draw.
    redraw: Callable[[int, int], "Point"] | None = None

    def drawn(self, replication: int) -> "Point":
        if not self.redraw:
            return self
        return self.redraw(self.settings.seed, replication).changed(epoch=self.settings.epoch)

    def changed(self, **keys: Any) -> "Point":
        """With other values for top-level keys on which none of its files depend."""
        return replace(self, settings=self.settings.model_copy(update=keys))

    @property
    def band_width(self) -> float:
        """Of the band that a link draws on: the whole, or under reuse its AP's channel."""
        return self.settings.radio.bandwidth / (self.settings.radio.reuse or 1)

    @property
    def spectrum(self) -> float:
        """The hertz that all the APs together can hand out."""
        return self.band_width * (len(self.capacity) if self.settings.radio.reuse else 1)

    @property
    def mean_gains_vary(self) -> bool:
        if self.gains:
            return bool(len(self.gains.time))
        return bool(self.settings.users.mobility) or self.aps_move

    @property
    def aps_move(self) -> bool:
        return bool(self.ap_paths or self.settings.access_points.flight)

    @property
    def gains_vary(self) -> bool:
        return bool(self.settings.radio.fading) or self.mean_gains_vary

    @property
    def gain_swing(self) -> float:
        """The share by which a gain may fall within a deadline. Infinite if nothing bounds it."""
        settings = self.settings
        radio = settings.radio
        walk = settings.users.mobility
        swing = 0.0
        if radio.fading:  # six standard deviations, both as it is seen and as it turns out
            direct = radio.fading.k_factor if radio.fading.model == "rician" else 0.0
            swing = 12 * math.sqrt(2 * direct + 1) / (direct + 1)
        if not self.mean_gains_vary:
            return swing
        if self.gains or self.aps_move or not walk or walk.file:
            return math.inf
        longest = settings.longest_deadline()
        if walk.speed * (settings.duration + longest) < walk.step:
            return swing
        if radio.shadowing or radio.coverage or radio.path_loss.model != "log-distance":
            return math.inf
        metres = walk.step + walk.speed * longest
        return swing + radio.path_loss.slope / 10 * metres / radio.path_loss.min_distance

    @property
    def longest_deadline(self) -> float:
        """Of all but one task in a million, with those that its traces give."""
        given = [
            np.nan_to_num(each.attributes[:, 2]).max(initial=0) for each in self.traces.values()
        ]
        return float(max([self.settings.longest_deadline(1 - 1e-6), *given]))

    @property
    def may_lack_links(self) -> bool:
        return bool(self.gains or self.settings.radio.coverage)

    @property
    def server_capacity(self) -> float:
        """Of the edge and the cloud together."""
        cloud = self.settings.cloud
        return float(self.capacity.sum()) + (cloud.capacity if cloud else 0.0)

    @cached_property
    def class_names(self) -> list[str]:
        return [each.name or "default" for each in self.settings.tasks]

    @property
    def user_count(self) -> int:
        return self.settings.users.count or 0

    @property
    def mean_users(self) -> float:
        """How many are present, on average."""
        return self.paths.crowd(self.settings.duration)[0] if self.paths else self.user_count
