"""One replication's world, which every policy meets alike."""

from simulator.inputs.movement.paths import Paths
from simulator.scenario.point import Point

from .channel import Channel
from .draws import Purpose, stream
from .mobility import Waypoints
from .placement import place
from .reuse import channels_at


class Drop:
    def __init__(self, point: Point, replication: int) -> None:
        self.point = point = point.drawn(replication)
        self.replication = replication
        self.aps, self.users = place(point, replication)
        self.channels = channels_at(point, self.aps)

    def channel(self) -> Channel:
        """A new one, at time 0."""
        return Channel(self.point, self.replication, self.aps, self.users)

    def paths(self, most_legs: int) -> Paths | None:
        """Where its users go, if they move. Random walks are cut off at about so many legs."""
        settings = self.point.settings
        mobility = self.point.settings.users.mobility
        if not mobility or mobility.file or not mobility.speed:
            return self.point.paths
        key = stream(settings.seed, self.replication, Purpose.MOBILITY)
        end = settings.duration + settings.longest_deadline()
        walks = Waypoints(self.users, settings.area, key)
        return walks.paths(mobility.speed, end, most_legs // len(self.users) + 1).until(end)
