"""A station's queue as a linked list of rows, and the heap of the rows that are on their way."""

import math
from typing import Any

from simulator.numerics.arrays import Ints, Records
from simulator.numerics.compiled import jitable
from simulator.world.network import NONE, UPLOAD

from .model import SAME_INSTANT


@jitable(inline=True)
def _goes_before(rows: Records, n: int, other: int) -> bool:
    """As in the engine: uploads by their tasks' age, and other jobs by their own."""
    one, two = rows[n], rows[other]
    first = -math.inf if one.hurries else one.priority
    second = -math.inf if two.hurries else two.priority
    if first != second:
        return first < second
    if one.stage == UPLOAD:
        if one.number != two.number:
            return one.number < two.number
    elif abs(one.time - two.time) > SAME_INSTANT:
        return one.time < two.time
    return one.tie < two.tie if one.tie != two.tie else n < other


@jitable(inline=True)
def insert(rows: Records, queue: Any, n: int) -> None:
    """Most jobs belong at the back, and one that hurries near the front."""
    ahead, behind = queue.tail, NONE
    if rows[n].hurries:
        ahead, behind = NONE, queue.head
        while behind != NONE and not _goes_before(rows, n, behind):
            ahead, behind = behind, rows[behind].behind
    else:
        while ahead != NONE and _goes_before(rows, n, ahead):
            ahead, behind = rows[ahead].ahead, ahead
    rows[n].ahead, rows[n].behind = ahead, behind
    _join(rows, queue, ahead, n)
    _join(rows, queue, n, behind)


@jitable(inline=True)
def unlink(rows: Records, queue: Any, n: int) -> None:
    _join(rows, queue, rows[n].ahead, rows[n].behind)


@jitable(inline=True)
def _join(rows: Records, queue: Any, ahead: int, behind: int) -> None:
    if ahead == NONE:
        queue.head = behind
    else:
        rows[ahead].behind = behind
    if behind == NONE:
        queue.tail = ahead
    else:
        rows[behind].ahead = ahead


@jitable(inline=True)
def push(rows: Records, heap: Ints, n: int) -> None:
    heap[0] += 1
    place = heap[0]
    while place > 1 and rows[heap[place // 2]].time > rows[n].time:
        heap[place] = heap[place // 2]
        place //= 2
    heap[place] = n


@jitable(inline=True)
def pop(rows: Records, heap: Ints) -> int:
    first, last = heap[1], heap[heap[0]]
    heap[0] -= 1
    place = 1
    while 2 * place <= heap[0]:
        child = 2 * place
        if child < heap[0] and rows[heap[child + 1]].time < rows[heap[child]].time:
            child += 1
        if rows[heap[child]].time >= rows[last].time:
            break
        heap[place] = heap[child]
        place = child
    heap[place] = last
    return first
