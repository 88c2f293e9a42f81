"""The true gain of every link, constant between changes: path loss × shadowing × fading."""

import math
from functools import partial
from typing import Any

import numpy as np

from simulator.inputs.gains.links import Gains, set_gains
from simulator.inputs.movement.paths import Paths
from simulator.numerics.arrays import Floats, Ints
from simulator.numerics.instants import interval_at, rounding_at
from simulator.scenario.point import Point

from .draws import Purpose, faded_gains, fading_gain, normal_table, stream
from .mobility import Waypoints
from .path_loss import SIGHT_DECORRELATION, URBAN, air_to_ground, log_distance

AP_STEPS = 2**40  # where their draws begin, beyond those of the users' steps


class _Drift:
    """A standard normal per link that decorrelates exponentially with the distance walked."""

    def __init__(self, key: int, shape: tuple[int, int]) -> None:
        self.key = key
        self.shape = shape
        self.values = normal_table(key, *shape, 0)

    def walk(self, step: int, decorrelations: Any) -> None:
        kept = np.exp(-decorrelations)
        self.values = kept * self.values + np.sqrt(1 - kept**2) * normal_table(
            self.key, *self.shape, step
        )


class Channel:
    """Call `advance` with times that never go down, then read gains."""

    def __init__(self, point: Point, replication: int, aps: Floats, users: Floats) -> None:
        settings = point.settings
        key = partial(stream, settings.seed, replication)
        self.radio = radio = settings.radio
        self.aps = np.column_stack([aps, point.heights])  # as the gains have them
        self.ap_paths = point.ap_paths  # under flight, the engine keeps them
        moving = settings.access_points.mobility or settings.access_points.flight
        self.ap_pace = moving.refresh if moving else math.inf
        self.ap_step = 0
        self.flies = bool(settings.access_points.flight)
        self.positions = users
        self.urban = URBAN.get(radio.path_loss.model)
        shape = len(users), len(aps)
        shadowed = radio.path_loss.shadowing if self.urban else radio.shadowing > 0
        self.shadow = _Drift(key(Purpose.SHADOWING), shape) if shadowed else None
        random_sight = self.urban and radio.path_loss.los == "random"
        self.sight = _Drift(key(Purpose.LINE_OF_SIGHT), shape) if random_sight else None

        self.fading = fading = radio.fading
        self.fading_key = key(Purpose.FADING) if fading else 0
        self.k_factor = fading.k_factor if fading and fading.model == "rician" else 0.0
        self.paths = point.paths
        self.table = point.gains
        self.changes = 0
        mobility = settings.users.mobility
        self.pace = math.inf  # the time between two steps of the users
        if mobility and mobility.file:
            self.pace = mobility.refresh
        elif mobility and mobility.speed > 0:
            self.pace = mobility.step / mobility.speed
            self.stride = mobility.step
            self.waypoints = Waypoints(users, settings.area, key(Purpose.MOBILITY))
        self.varies = point.gains_vary and (
            bool(fading or self.table or moving) or self.pace < math.inf
        )
        self.block = self.step = 0
        self.next_change = 0.0
        self.mean: Floats
        self.cross_gain: Floats  # the same, but beyond the coverage too
        if self.table:
            self.mean = self.cross_gain = self.table.first.copy()
        else:
            self._model()

    def advance(self, now: float) -> float:
        """Move on to `now`, and return when the gains next change."""
        if now + rounding_at(now) >= self.next_change:
            self.next_change = math.inf
            if self.fading:
                self.block = interval_at(now, self.fading.coherence)
                self.next_change = (self.block + 1) * self.fading.coherence
            if self.ap_paths:
                self.next_change = min(self.next_change, self._move_aps(self.ap_paths, now))
            if self.pace < math.inf:
                self._move_to(interval_at(now, self.pace))
                self.next_change = min(self.next_change, (self.step + 1) * self.pace)
            if self.table:
                self.next_change = min(self.next_change, self._follow(self.table, now))
        return self.next_change

    def gain(self, user: int, ap: int) -> float:
        mean = self.mean.item(user, ap)
        if self.fading:
            return mean * fading_gain(self.fading_key, user, ap, self.block, self.k_factor)
        return mean

    def gains(self, users: Ints, faded: bool, beyond_coverage: bool = False) -> Floats:
        mean = self.cross_gain if beyond_coverage else self.mean
        if faded and self.fading:
            return faded_gains(mean, users, self.fading_key, self.block, self.k_factor)
        return mean.take(users, axis=0)

    def links(self, user: int) -> Floats:
        """Above 0 for each AP that the user has a link to."""
        return self.mean[user]

    def distances(self, user: int) -> Floats:
        x, y = self.positions[user].tolist()
        aps = self.aps
        ground = np.hypot(aps[:, 0] - x, aps[:, 1] - y)
        return np.hypot(ground, aps[:, 2], ground)

    def ap_positions(self, now: float) -> Floats:
        """(APs, 3). The gains follow them only at each renewal."""
        places = self.aps.copy()
        if self.ap_paths:
            places[:, : self.ap_paths.origin.shape[1]] = self.ap_paths.positions(now)
        return places

    def renew(self, ap: int, place: Floats) -> None:
        """A flying AP has arrived there."""
        self.aps[ap] = place
        self._model()

    def _move_aps(self, paths: Paths, now: float) -> float:
        """Take up their positions at the last refresh. Returns when they must next be taken up."""
        step = interval_at(now, self.ap_pace)
        if self.flies:
            # An AP that set out after that refresh is still where it was last renewed.
            late = paths.start <= step * self.ap_pace + rounding_at(now)
            if step > self.ap_step and (places := paths.positions(step * self.ap_pace)[late]).size:
                self.aps[late] = places
                self._model()
            self.ap_step = step
            is_moving = (paths.end < math.inf).any()
            return min((step + 1) * self.ap_pace, paths.end.min()) if is_moving else math.inf
        if step > self.ap_step and not (self.shadow or self.sight):
            self.ap_step = step - 1  # nothing depends on the steps between
        while self.ap_step < step:
            self.ap_step += 1
            time = self.ap_step * self.ap_pace
            if self.pace < math.inf:  # the draws must come in one order, whenever this is called
                self._move_to(interval_at(time, self.pace))
            before, self.aps = self.aps, self.ap_positions(time)
            self._drift(AP_STEPS + self.ap_step, np.hypot(*(self.aps - before)[:, :2].T))
        return (step + 1) * self.ap_pace

    def _follow(self, table: Gains, now: float) -> float:
        """Take up the table's changes so far. Returns the time of its next."""
        rows = slice(self.changes, int(table.time.searchsorted(now + rounding_at(now), "right")))
        set_gains(self.mean, table.user[rows], table.ap[rows], table.gain[rows])
        self.changes = rows.stop
        return table.time.item(rows.stop) if rows.stop < len(table.time) else math.inf

    def _move_to(self, step: int) -> None:
        if step > self.step and not (self.shadow or self.sight):
            self.step = step - 1  # nothing depends on the steps between
        while self.step < step:
            self._walk()

    def _walk(self) -> None:
        self.step += 1
        stride: Any
        if self.paths:
            before = self.positions
            self.positions = self.paths.positions(self.step * self.pace)
            stride = np.hypot(*(self.positions - before).T)[:, None]
        else:
            stride = self.stride
            self.positions = self.waypoints.after(self.step * self.stride)
        self._drift(self.step, stride)

    def _drift(self, step: int, stride: Any) -> None:
        """The two ends of each link have moved so far."""
        if self.sight:
            self.sight.walk(step, stride / SIGHT_DECORRELATION)
        if self.shadow:
            reach = (
                np.where(self.in_sight, *self.urban.decorrelation)
                if self.urban
                else self.radio.decorrelation
            )
            self.shadow.walk(step, stride / reach)
        if not self.table:
            self._model()

    def _model(self) -> None:
        """Set the gains without fading, from the positions."""
        model = self.radio.path_loss
        ground = np.hypot(*(self.positions.T[:, :, None] - self.aps.T[:2, None, :]))
        distance = np.hypot(ground, self.aps[:, 2]) if self.aps[:, 2].any() else ground
        self.in_sight: Any = model.los == "always"
        spread: Any = self.radio.shadowing
        if self.urban:
            if self.sight:
                from scipy.special import ndtr

                self.in_sight = ndtr(self.sight.values) <= self.urban.sight_probability(distance)
            loss = self.urban.loss(distance, model.frequency, self.in_sight)
            spread = np.where(self.in_sight, *self.urban.shadowing)
        elif model.model == "air-to-ground":
            loss = air_to_ground(model, ground, self.aps[:, 2])
        else:
            loss = log_distance(model, distance)
        if self.shadow:
            loss = loss + spread * self.shadow.values
        self.mean = self.cross_gain = np.ascontiguousarray(10.0 ** (loss / -10.0))
        if self.radio.coverage:
            self.mean = np.ascontiguousarray(self.cross_gain * (distance <= self.radio.coverage))
