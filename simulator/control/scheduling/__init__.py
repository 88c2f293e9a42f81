"""Planning over time. docs/policies.md has the outline, and these are the details.

Servers run one subtask at a time (EDF). Two subtasks of 60 ms that are due at 0.5 s must be
uploaded by 0.38 s and 0.44 s.

The band is taken in turns, in order of those times. A price on it sets each subtask's speed, and
those that must end early pay more. Where a turn would pass the power cap, sending side by side is
tried too. Under reuse, uploads always go side by side, as fast as delay and circuits make
worthwhile. With `cycles_error`, uploads and devices leave time for four standard deviations of it,
up to 5% and 10% of the deadline.

Gains that cannot change by 5% count as steady, and are met with that much more power. Otherwise
uploads aim to end an epoch early, or 5% of the deadline if that is less, and only tasks that do not
fit whole are cut. They go side by side, unless circuits or delay put a price on their time. Then
turns are tried, at powers that would do if every gain fell by a margin: 3 dB for movement, and
two standard deviations of the fading, which is 8.7 dB for Rayleigh. Where that margin costs energy,
the cheaper of the two layouts is kept. A turn runs over until its bits are through, and the next
one waits. Where links can fail, it is cut off once it has used half of the later turns' spare time,
and its planned energy counts until then. Adaptive power allows no cut-off, so there turns are taken
only if the epoch is shorter than every deadline.

A long computation lands early by the urgent work that may overtake it, as overtaking.py explains.

A subtask may go to one of the eight strongest APs that it fits on, or to its device. From the three
strongest, the cloud and the two least loaded servers are tried too. The plan that serves most
tasks, and then costs least, is kept. Subtasks that have not started may move later. Under reuse,
whole tasks are also moved while up to 400 are under way.

When the plan breaks, the oldest tasks are kept first. One that no longer fits gives up its
`deadline_margin`, then tries other APs, and then waits an epoch. With exact knowledge that never
happens.
"""
