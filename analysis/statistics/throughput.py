"""The bits whose computing ended, for each second."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from analysis.store.files import Columns, is_computed

from .logged import added_in_turn
from .warmup import ROUNDING, is_counted, measured_seconds


class Throughput:
    """It can never pass what the servers could do, however long their queues.

    A run that is cut off counts what ended after the warm-up, whenever it arrived: in a long queue
    that is all the work there was. Any other run counts the tasks that arrived after the warm-up,
    over that time, or over the time that the busiest computer needed for them if that is longer.

    `computer_of` gives each link's computer, and `rates` their cycles for a second.
    """

    def __init__(
        self, limits: Mapping[str, Any], computer_of: Callable[[Columns], Any], rates: Any
    ) -> None:
        self.limits = limits
        self.computer_of = computer_of
        self.rates = rates
        self.bits = 0.0
        self.cycles = np.zeros(len(rates))

    def add(self, tasks: Columns, links: Columns, ran: Columns) -> None:
        owner = tasks["task"].searchsorted(links["task"])
        needed = links["bits"] * tasks["true_cycles_per_bit"][owner]
        counts = links["outcome"] == "done"
        is_bits = links["part"] == "bits"
        if not (counts & is_bits).all():  # one may be stopped after its computing, on its way back
            cycles = np.bincount(links["link"].searchsorted(ran["link"]), ran["cycles"], len(owner))
            counts |= (links["outcome"] == "stopped") & (cycles >= needed * (1 - 1e-12)) & is_bits
            counts &= is_computed(links)
            needed = np.where(is_bits, needed, cycles)
        if not self.limits["stops"]:
            counts &= is_counted(tasks["arrival_s"][owner], self.limits)
            computer = self.computer_of({**links, "user": tasks["user"][owner]})
            np.add.at(self.cycles, computer[counts], needed[counts])
        elif self.limits["warmup_s"]:
            counts &= links["compute_end_s"] > self.limits["warmup_s"] + ROUNDING
        self.bits = added_in_turn(self.bits, links["bits"][counts])

    def value(self) -> float:
        used = self.cycles > 0
        busiest = (self.cycles[used] / self.rates[used]).max(initial=0.0)
        return self.bits / max(measured_seconds(self.limits), float(busiest))
