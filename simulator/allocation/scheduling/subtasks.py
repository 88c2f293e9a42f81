"""The arrays that the scheduling kernels work on. Times count from the present epoch."""

from typing import Any

import numpy as np

from simulator.numerics.arrays import Ints, Records
from simulator.numerics.compiled import jitable

LOCAL, UNPLACED = -1, -2  # places that are no route
FREE, PINNED, SENDING, UPLOADED = range(
    4
)  # a subtask's stage; only a free one may change its place
SLACK = 1e-10  # seconds by which rounding may overrun a plan; a deadline allows ten times as much

GIVEN = [
    ("number", np.int64),  # of its task, whose subtasks lie together
    ("user", np.int64),  # row of the devices
    ("place", np.int64),
    ("stage", np.int64),
    ("rank", np.int64),  # breaks ties in a fixed order, so that planning again gives the same plan
    ("bits", np.float64),  # still to send
    ("cycles", np.float64),  # still to run
    ("deadline", np.float64),  # on the run's clock
    ("margin", np.float64),  # it is meant to finish this much earlier
    ("delay_weight", np.float64),  # of its task
    ("new", np.int64),  # 1 until its task is admitted
]
# Given too, where there are wires.
ROUTED = [
    ("priority", np.int64),  # at the stations, among those due together. It never changes
    ("reached", np.int64),  # the first stage of its route that is not behind it
    ("ready", np.float64),  # when uploaded work gets to that stage
    ("outward", np.float64),  # the bits that each wire has yet to carry
    ("inward", np.float64),
    ("downlink", np.float64),
]
SUBTASK = np.dtype(
    [
        *GIVEN,
        *ROUTED,
        ("ap", np.int64),  # of its place
        ("server", np.int64),
        ("task", np.int64),  # row of the gains
        ("due", np.float64),  # when it is meant to finish
        ("pin", np.int64),  # the place of a subtask that is not free, even while it is left out
        ("noise", np.float64),  # a = N0/h
        ("log_noise", np.float64),  # of a over the amplifier's efficiency
        ("fastest", np.float64),  # the least 1/z that the cap allows on the whole band
        ("upload_end", np.float64),  # the latest time at which the upload may end
        ("just_in_time", np.float64),  # what that would be without a lead
        ("land_by", np.float64),  # and with it: see overtaking.py. Infinite if it has none
        ("cpu", np.float64),
        ("sibling", np.int64),  # the same user's next subtask
        # Its part in the band's problem, in either layout.
        ("weight", np.float64),
        ("offset", np.float64),
        ("urgency", np.float64),  # the weight of the tasks that wait for it to be sent or run
        ("window", np.float64),  # in which it means to land, if it is sent side by side
        ("hurry", np.float64),  # what a second of that costs
        ("part", np.float64),  # its share of its user's cap and circuits
        ("soonest", np.float64),  # the window that would cost least
        ("holding", np.float64),  # what a hertz-second costs it beside the band's price
        ("least", np.float64),
        ("limit", np.float64),
        ("area", np.float64),  # 1/z: hertz-seconds per nat
        ("price", np.float64),  # ln β
        ("slot_start", np.float64),  # of its turn, if every gain fell by the turns' margin
        ("slot", np.float64),  # and how long that turn would be
        # The order that it would be given.
        ("start", np.float64),
        ("duration", np.float64),
        ("bandwidth", np.float64),
        ("power", np.float64),
        ("cut_off", np.float64),  # when a turn that runs over must give way to those after it
    ]
)
RADIO = np.dtype(
    [
        ("bandwidth", np.float64),
        ("noise_density", np.float64),
        ("max_power", np.float64),
        ("uncertain", np.int64),  # 1 if the gains may change during an upload
        ("turn_margin", np.float64),  # turns must fit even if every gain is e^this times lower
        ("reused", np.int64),  # 1 if each AP has the whole bandwidth
        ("patience", np.float64),  # a second counts for 1/(1 + this) of what it costs
        ("spare", np.float64),  # seconds by which an upload aims to land early
        ("device_spare", np.float64),  # and by which a device aims to finish early
        ("max_density", np.float64),  # in W/Hz: the scheduler's own limit, to get out of a corner
        # Of the last schedule.
        ("weighted", np.int64),  # 1 if some task has a weight on its delay
        ("uploads", np.int64),  # how many
        ("is_tdma", np.int64),
        ("delay_cost", np.float64),
        ("capped", np.int64),  # 1 if some turn would be at the power cap
        ("pressed", np.int64),  # 1 if some turn is faster than it would be without a deadline
        ("least_price", np.float64),  # ln β below which the band is not sold
        # The traffic seen. Its sums fade with time.
        ("time", np.float64),
        ("age", np.float64),
        ("bits", np.float64),
        ("log_noise", np.float64),  # times bits
        ("window", np.float64),  # the time that tasks had left, times bits
        ("elapsed", np.float64),  # since the last decision
        ("busy_time", np.float64),  # in which an arrival would have met earlier work
        ("longest", np.float64),  # of all the windows so far
    ]
)


@jitable
def sort_by_due(subtasks: Records, order: Ints) -> None:
    """By insertion, since the order has barely changed since the last time."""
    for n in range(1, len(order)):
        moving = order[n]
        due = subtasks[moving].due
        tie = (subtasks[moving].priority, subtasks[moving].rank)
        while n and subtasks[order[n - 1]].due >= due:
            before = subtasks[order[n - 1]]
            if before.due == due and (before.priority, before.rank) <= tie:
                break
            order[n] = order[n - 1]
            n -= 1
        order[n] = moving


@jitable
def sort_by_upload_end(subtasks: Records, order: Ints) -> None:
    for n in range(1, len(order)):
        moving = order[n]
        upload_end = subtasks[moving].upload_end
        while n and subtasks[order[n - 1]].upload_end > upload_end:
            order[n] = order[n - 1]
            n -= 1
        order[n] = moving


@jitable(inline=True)
def is_upload(subtask: Any) -> bool:
    return subtask.place >= 0 and subtask.stage != UPLOADED


@jitable(inline=True)
def early_upload_end(subtask: Any, spare: float) -> float:
    """With time to spare, unless that would leave almost none to send in."""
    return subtask.upload_end - spare if subtask.upload_end > 1.1 * spare else subtask.upload_end
