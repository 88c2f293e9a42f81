"""When APs are down: as the scenario says, and while their file of movement lacks them."""

import math
from collections.abc import Iterator

from simulator.inputs.movement.paths import SAME_TIME, Paths
from simulator.quantities.units import TIME

from .schema import Outage, Settings
from .syntax.document import Document, Doubt


def check_outages(settings: Settings, aps: int, document: Document, doubt: Doubt) -> None:
    for index, outage in enumerate(settings.outages):
        if outage.ap >= aps:
            text = f"there is no AP {outage.ap}. They are numbered 0 to {aps - 1}"
            raise document.error(("outages", index, "ap"), text)
        if outage.start >= settings.duration:
            text = f"{TIME.show(outage.start)} is after the last task arrives"
            doubt(("outages", index, "start"), text)


def absences(paths: Paths, duration: float) -> Iterator[Outage]:
    """An AP that stays to the end serves the last tasks."""
    for ap in range(paths.user[-1] + 1):
        times = [0.0, *(time for stay in paths.stays_of(ap) for time in stay), math.inf]
        for start, end in zip(times[::2], times[1::2], strict=True):
            if start + SAME_TIME < min(end, duration):
                yield Outage.model_construct(
                    ap=ap, start=start, end=end if end < math.inf else None
                )
