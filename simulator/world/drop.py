"""One replication's world, which every policy meets alike."""

from simulator.scenario.point import Point

from .channel import Channel
from .placement import place
from .reuse import channels_at


class Drop:
    def __init__(self, point: Point, replication: int) -> None:
        self.point, self.replication = point, replication
        self.aps, self.users = place(point, replication)
        self.channels = channels_at(point, self.aps)

    def channel(self) -> Channel:
        """A new one, at time 0."""
        return Channel(self.point, self.replication, self.aps, self.users)
