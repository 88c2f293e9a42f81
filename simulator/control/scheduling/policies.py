"""The built-in policies that plan over time. Each makes the controller for one replication."""

from simulator.scenario.point import Point

from .controller import Scheduler


def scheduled(point: Point, pieces: int = 8) -> Scheduler:
    return Scheduler(point, pieces)


def scheduled_binary(point: Point) -> Scheduler:
    return Scheduler(point, 1)
