"""Three ways to fly one drone. Each sends every task to it.

mecsim drone --plugin examples/drone.py
"""

import math
from collections.abc import Iterator
from typing import Any

from mecsim import Move, Send, register_policy


@register_policy("hover")
class Hover:
    def __init__(self, network: Any) -> None:
        self.network = network

    def decide(self, state: Any) -> Iterator[Any]:
        yield from self.fly(state)
        for task in state.waiting:
            yield Send(task, 0)

    def fly(self, state: Any) -> Iterator[Any]:
        yield from ()


@register_policy("follow")
class Follow(Hover):
    """It flies toward the middle of the users that have work."""

    def fly(self, state: Any) -> Iterator[Any]:
        uploading = (each.task for each in state.running if each.stage == "upload")
        if users := [task.user for task in (*state.waiting, *uploading)]:
            yield Move(0, *state.user_positions[users].mean(0))


@register_policy("circle")
class Circle(Hover):
    """It circles the middle of the area at 10 m/s, which is near the speed of least power."""

    def fly(self, state: Any) -> Iterator[Any]:
        x, y, width, height = self.network.area
        radius = min(width, height) / 4
        angle = 10 * (state.time + 1) / radius
        east, north = radius * math.cos(angle), radius * math.sin(angle)
        yield Move(0, x + width / 2 + east, y + height / 2 + north, speed=10)
