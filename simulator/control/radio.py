"""What a controller expects of the radio."""

import math


def shannon_rate(bandwidth: float, power: float, gain: float, noise_density: float) -> float:
    if not power:
        return 0.0
    return bandwidth * math.log1p(power * gain / (bandwidth * noise_density)) / math.log(2.0)


def shannon_power(bandwidth: float, rate: float, gain: float, noise_density: float) -> float:
    nats = rate * math.log(2.0) / bandwidth
    return noise_density * bandwidth / gain * math.expm1(nats) if gain and nats < 600 else math.inf
