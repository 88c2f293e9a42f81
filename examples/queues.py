"""Drift-plus-penalty over queues of bits, as in Neely's "Stochastic Network Optimization".

mecsim queues --plugin examples/queues.py
"""

import math
from collections.abc import Iterator
from typing import Any

from mecsim import Compute, Send, register_policy

CYCLES_PER_BIT = 1000


@register_policy("lyapunov-queues")
class LyapunovQueues:
    """In each slot, each user makes V·power − queue·rate least, on its own part of the band.

    Queues are in Mbit, rates in Mbit/s and power in W. A larger V saves power, and waits longer.
    """

    def __init__(self, network: Any, V: float = 40.0) -> None:  # noqa: N803
        self.network = network
        self.V = V

    def decide(self, state: Any) -> Iterator[Any]:
        network, slot = self.network, self.network.epoch
        band = network.bandwidth / network.users
        waiting = sum(queue.bits for queue in state.queues)
        state.log(power=state.spent.mean() / slot, queue=waiting / network.users)
        for user, queue in enumerate(state.queues):
            worth = queue.bits / 1e12 / self.V  # the joules that a bit less in the queue is worth

            # The device spends kappa·f³, and serves f/η.
            cpu = math.sqrt(worth / (3 * network.kappa[user] * CYCLES_PER_BIT))
            yield Compute(queue, cpu=min(cpu, network.device_cpu[user]), seconds=slot)

            # The radio fills with power up to a water level.
            ap = state.gain[user].argmax()
            noise = network.noise_density * band / state.gain[user, ap]
            power = min(max(worth * band / math.log(2) - noise, 0), network.max_power)
            yield Send(queue, ap, power=power, bandwidth=band, seconds=slot)
