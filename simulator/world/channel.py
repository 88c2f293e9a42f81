"""The true gain of every link, constant between changes: path loss × shadowing × fading."""

import math
from functools import partial
from typing import Any

import numpy as np

from simulator.arrays import Floats, Ints
from simulator.instants import blur, interval_at
from simulator.scenario.schema import Settings

from .draws import Purpose, faded_gains, fading_gain, normal_table, stream
from .mobility import Waypoints
from .path_loss import SIGHT_DECORRELATION, URBAN, log_distance


class _Drift:
    """A standard normal per link that decorrelates exponentially with the distance walked."""

    def __init__(self, key: int, shape: tuple[int, int]) -> None:
        self.key, self.shape = key, shape
        self.values = normal_table(key, *shape, 0)

    def walk(self, step: int, decorrelations: Any) -> None:
        kept = np.exp(-decorrelations)
        self.values = kept * self.values + np.sqrt(1 - kept**2) * normal_table(
            self.key, *self.shape, step
        )


class Channel:
    """Call `advance` with times that never go down, then read gains."""

    def __init__(self, settings: Settings, replication: int, aps: Floats, users: Floats) -> None:
        key = partial(stream, settings.seed, replication)
        self.radio = radio = settings.radio
        self.aps, self.positions = aps, users
        self.urban = URBAN.get(radio.path_loss.model)
        shape = len(users), len(aps)
        shadowed = radio.path_loss.shadowing if self.urban else radio.shadowing > 0
        self.shadow = _Drift(key(Purpose.SHADOWING), shape) if shadowed else None
        random_sight = self.urban and radio.path_loss.los == "random"
        self.sight = _Drift(key(Purpose.LINE_OF_SIGHT), shape) if random_sight else None

        self.fading = fading = radio.fading
        self.fading_key = key(Purpose.FADING) if fading else 0
        self.k_factor = fading.k_factor if fading and fading.model == "rician" else 0.0
        mobility = settings.users.mobility
        self.mobility = mobility if mobility and mobility.speed > 0 else None
        if self.mobility:
            self.waypoints = Waypoints(users, settings.area, key(Purpose.MOBILITY))
        self.varies = bool(fading or self.mobility)
        self.block = self.step = 0
        self.next_change = 0.0
        self._refresh_mean()

    def advance(self, now: float) -> float:
        """Move on to `now`, and return when the gains next change."""
        if now + blur(now) >= self.next_change:
            self.next_change = math.inf
            if self.fading:
                self.block = interval_at(now, self.fading.coherence)
                self.next_change = (self.block + 1) * self.fading.coherence
            if self.mobility:
                pace = self.mobility.step / self.mobility.speed
                for _ in range(interval_at(now, pace) - self.step):
                    self._walk(self.mobility.step)
                self.next_change = min(self.next_change, (self.step + 1) * pace)
        return self.next_change

    def gain(self, user: int, ap: int) -> float:
        mean = self.mean.item(user, ap)
        if self.fading:
            return mean * fading_gain(self.fading_key, user, ap, self.block, self.k_factor)
        return mean

    def gains(self, users: Ints, faded: bool) -> Floats:
        if faded and self.fading:
            return faded_gains(self.mean, users, self.fading_key, self.block, self.k_factor)
        return self.mean.take(users, axis=0)

    def distances(self, user: int) -> Floats:
        return np.hypot(*(self.aps - self.positions[user]).T)

    def _walk(self, stride: float) -> None:
        self.step += 1
        self.positions = self.waypoints.after(self.step * stride)
        if self.sight:
            self.sight.walk(self.step, stride / SIGHT_DECORRELATION)
        if self.shadow:
            reach = (
                np.where(self.in_sight, *self.urban.decorrelation)
                if self.urban
                else self.radio.decorrelation
            )
            self.shadow.walk(self.step, stride / reach)
        self._refresh_mean()

    def _refresh_mean(self) -> None:
        model = self.radio.path_loss
        distance = np.hypot(*(self.positions.T[:, :, None] - self.aps.T[:, None, :]))
        self.in_sight: Any = model.los == "always"
        spread: Any = self.radio.shadowing
        if self.urban:
            if self.sight:
                from scipy.special import ndtr

                self.in_sight = ndtr(self.sight.values) <= self.urban.sight_probability(distance)
            loss = self.urban.loss(distance, model.frequency, self.in_sight)
            spread = np.where(self.in_sight, *self.urban.shadowing)
        else:
            loss = log_distance(model, distance)
        if self.shadow:
            loss = loss + spread * self.shadow.values
        self.mean: Floats = np.ascontiguousarray(10.0 ** (loss / -10.0))
