"""Path loss in dB: log-distance, air-to-ground, and 3GPP TR 38.901 urban micro and macro."""

from dataclasses import dataclass

import numpy as np

from simulator.numerics.arrays import Floats
from simulator.scenario.keys.links import PathLoss

LIGHT_SPEED = 299_792_458.0
USER_HEIGHT = 1.5
NEAREST = 10.0  # the 3GPP formulas start here; nearer users count as this far
SIGHT_DECORRELATION = 50.0  # metres walked over which line of sight is drawn anew


def log_distance(model: PathLoss, distance: Floats) -> Floats:
    return model.intercept + model.slope * np.log10(np.maximum(distance, model.min_distance))


def air_to_ground(model: PathLoss, ground: Floats, height: Floats) -> Floats:
    """Al-Hourani and others (2014): free space, plus the mean of two further losses in dB."""
    distance = np.maximum(np.hypot(ground, height), model.min_distance)
    elevation = np.degrees(np.arctan2(height, ground))
    in_sight = 1.0 / (1.0 + model.a * np.exp(-model.b * (elevation - model.a)))
    free_space = 20.0 * np.log10(4.0 * np.pi * distance * model.frequency / LIGHT_SPEED)
    return free_space + model.nlos_loss + in_sight * (model.los_loss - model.nlos_loss)


@dataclass(frozen=True)
class Urban:
    """Valid for ground distances of 10 m to 5 km, outdoors. Pairs are (LOS, NLOS)."""

    height: float
    sight: tuple[float, float, float]  # intercept, slope before the breakpoint, weight of log S
    blocked: tuple[float, float, float]  # intercept, slope, weight of log f
    sight_range: float
    shadowing: tuple[float, float]
    decorrelation: tuple[float, float]

    def sight_probability(self, distance: Floats) -> Floats:
        near = 18.0 / np.maximum(distance, 18.0)
        return near + (1.0 - near) * np.exp(-distance / self.sight_range)

    def loss(self, distance: Floats, frequency: float, in_sight: Floats) -> Floats:
        ground = np.maximum(distance, NEAREST)
        drop = self.height - USER_HEIGHT
        log_r, log_f = np.log10(np.hypot(ground, drop)), np.log10(frequency / 1e9)
        breakpoint = 4.0 * (self.height - 1.0) * (USER_HEIGHT - 1.0) * frequency / LIGHT_SPEED
        intercept, slope, weight = self.sight
        beyond = 40.0 * log_r - weight * np.log10(breakpoint**2 + drop**2)
        clear = intercept + 20.0 * log_f + np.where(ground <= breakpoint, slope * log_r, beyond)
        intercept, slope, weight = self.blocked
        blocked = np.maximum(clear, intercept + slope * log_r + weight * log_f)
        return np.where(in_sight, clear, blocked)


URBAN = {
    "3gpp-umi": Urban(10.0, (32.4, 21.0, 9.5), (22.4, 35.3, 21.3), 36.0, (4.0, 7.82), (10.0, 13.0)),
    "3gpp-uma": Urban(
        25.0, (28.0, 22.0, 9.0), (13.54, 39.08, 20.0), 63.0, (4.0, 6.0), (37.0, 50.0)
    ),
}
