"""A rejection's cause is found by experiment: it is the first upgrade that makes the task fit."""

from typing import NamedTuple

from simulator.engine.interface import Cause


class Upgrade(NamedTuple):
    """Factors on every server's capacity, on the power cap, and on the bandwidth."""

    cause: Cause
    cpu: float = 1.0
    power: float = 1.0
    band: float = 1.0


# Enough power cures any shortage that leaves a moment to send in, so modest upgrades come first.
UPGRADES = (
    Upgrade(Cause.CPU, cpu=2.0),
    Upgrade(Cause.POWER_CAP, power=100.0),
    Upgrade(Cause.CPU, cpu=1000.0),
    Upgrade(Cause.BAND, band=1000.0),
    Upgrade(Cause.POWER_CAP, power=1e12),
)
