"""The subtasks of a turn follow each other, and what its end leaves of them waits again."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import replace

from simulator.numerics.instants import rounding_at

from .hardware import Hardware
from .interface import LOCAL, Order, Turn
from .waiting import Waiting
from .work import Subtask, Task


class Turns:
    """Those that no planner keeps. `launch` carries out an order."""

    def __init__(self, hardware: Hardware, waiting: Waiting, launch: Callable[[Order], None]):
        self.hardware = hardware
        self.clock = hardware.dispatcher.clock
        self.waiting = waiting
        self.launch = launch
        self.lines: dict[Turn, deque[Subtask]] = {}
        self.drawing: dict[int, Order] = {}  # by user. A new one takes over the queue
        hardware.on_empty = self._forfeit

    def join(self, subtask: Subtask, turn: Turn, order: Order) -> None:
        subtask.turn = subtask.first.turn = turn
        line = self.lines.setdefault(turn, deque())
        line.append(subtask)
        if len(line) > 1:
            subtask.first.awaits += 1
        else:
            self._keep_the_turn(subtask, turn)
        if turn.draws_below:
            self.drawing[subtask.task.user] = order

    def leave(self, subtask: Subtask, turn: Turn) -> None:
        """Before its first job is released, so that the next is there to take its place."""
        line = self.lines[turn]
        was_first = line[0] is subtask
        line.remove(subtask)
        if not line:
            del self.lines[turn]
            self._draw(subtask.task.user, turn)
        elif was_first:
            job = line[0].first
            job.awaits -= 1
            self._keep_the_turn(line[0], turn)
            self.hardware.of(job).let_start(job)

    def _forfeit(self, user: int) -> None:
        """Its timed turns that wait for room ask again, and find its battery empty."""
        for turn, line in self.lines.items():
            if line[0].task.user == user and turn.seconds < turn.closes == math.inf:
                self.hardware.of(line[0].first).let_start(line[0].first)

    def has_closed(self, turn: Turn) -> bool:
        return self.clock.now + rounding_at(self.clock.now) >= turn.closes

    def _keep_the_turn(self, subtask: Subtask, turn: Turn) -> None:
        """Once its time runs, nothing comes between its subtasks."""
        if turn.closes < math.inf:
            subtask.first.priority = -math.inf

    def note_return(self, task: Task, bits: float) -> None:
        order = self.drawing.get(task.user)
        if order and (turn := order.turn) and task.number < turn.draws_below:
            turn.came_back = turn.came_back or {}
            turn.came_back[task] = turn.came_back.get(task, 0.0) + bits

    def _draw(self, user: int, turn: Turn) -> None:
        order = self.drawing.get(user)
        if order is None or order.turn is not turn:
            return
        del self.drawing[user]
        now = self.clock.now + rounding_at(self.clock.now)
        for task in () if self.has_closed(turn) else self.waiting.queues().tasks(user):
            if task.number >= turn.draws_below:
                return
            if task.due > now and (bits := turn.may_draw(task, task.unsent)):
                self.launch(replace(order, task=task, bits=bits))
                return

    def shrink(self, subtask: Subtask, share: float) -> None:
        """To the share of its bits that got through."""
        subtask.bits *= share
        subtask.first.declared *= share
        subtask.first.over = True
        for job in subtask.jobs if subtask.ap != LOCAL else ():
            job.declared *= share
            resource = self.hardware.stations[job.station]
            resource.book(job, resource.booked[job] * share)
