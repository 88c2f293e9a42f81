"""One allocation problem."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from simulator.numerics.arrays import Floats, Ints, Records
from simulator.world.network import Network, band_each, plain


@dataclass(frozen=True, eq=False)
class Problem:
    """K tasks to place on M access points, in SI units. The arrays are read-only copies.

    gain            (K, M) power gains. Zero means the link may not be used.
    bits            (K,) or scalar: L
    cycles_per_bit  (K,) or scalar: η. Zero means the task needs no CPU from this plan.
    deadline        (K,) or scalar: D, in seconds from now
    bandwidth       B in Hz, one pool for all links. Under reuse, each AP has this much
    capacity        (M,) or scalar: C in cycles/s. Zero means the server has no room.
    noise_density   N0 in W/Hz
    user            optional (K,): each task's user, numbered from 0. By default its own row.
    max_power       optional scalar, or one for each user: a cap in W on all its links together.
                    Infinity means no cap. It is kept as an array by user, or None.
    time            seconds since the run began
    device_cpu      optional (K,) or scalar: the highest rate of the task's device, for `partial`
    kappa           (K,) or scalar: a cycle at rate f on that device costs kappa·f² joules
    device_busy     (K,) or scalar: seconds until that device is free

    A run sets the last three fields, which describe networks other than the paper's.
    """

    gain: Floats
    bits: Floats
    cycles_per_bit: Floats
    deadline: Floats
    bandwidth: float
    capacity: Floats
    noise_density: float
    user: Any = None
    max_power: Any = None
    time: float = 0.0
    device_cpu: Any = None
    kappa: Any = 1e-27
    device_busy: Any = 0.0
    reused: bool = field(default=False, repr=False)  # whether each AP has the whole `bandwidth`
    # Turns the paper's network into the one that the tasks are in.
    wiring: Callable[[Network], Network] | None = field(default=None, repr=False)
    routing: Records | None = field(default=None, repr=False)  # by task: `dual_problem.ROUTING`

    def __post_init__(self) -> None:
        shape = np.shape(self.gain)
        if len(shape) != 2 or 0 in shape:
            raise ValueError(f"gain must have shape (tasks, APs) with one or more of each: {shape}")
        checked = {
            "gain": _checked("gain", self.gain, shape, zero_allowed=True),
            "bits": _checked("bits", self.bits, shape[:1]),
            "cycles_per_bit": _checked("cycles_per_bit", self.cycles_per_bit, shape[:1], True),
            "deadline": _checked("deadline", self.deadline, shape[:1]),
            "bandwidth": float(_checked("bandwidth", self.bandwidth, ())),
            "capacity": _checked("capacity", self.capacity, shape[1:], zero_allowed=True),
            "noise_density": float(_checked("noise_density", self.noise_density, ())),
            "time": float(self.time),
        }
        checked["user"], checked["max_power"] = _checked_users(self.user, self.max_power, shape[0])
        if self.device_cpu is not None:
            for name in _OF_DEVICE:
                checked[name] = _checked(name, getattr(self, name), shape[:1], zero_allowed=True)
        self.__setstate__(checked)
        # Gains above 1 are fine in normalised units, where the noise is far above the thermal.
        if self.gain.max() > 1 and self.noise_density < 1e-12:
            warnings.warn(
                f"a gain of {self.gain.max():g} means that more power arrives than was sent. If "
                "this is a path loss in dB, pass gain=10 ** (-loss / 10)",
                stacklevel=3,
            )

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Copies must be read-only too, or the kernels would be compiled a second time for them.
        for value in state.values():
            if type(value) is np.ndarray:
                value.setflags(False)  # type: ignore[call-arg]
        self.__dict__.update(state)

    @property
    def cpu_demand(self) -> Floats:
        """ηL/D: the CPU rate each task needs even if its upload took no time."""
        return self.bits * self.cycles_per_bit / self.deadline


_FROM_DECIBELS = {
    "gain": ". If it is in dB, pass 10 ** (gain / 10)",
    "noise_density": ". If it is in dBm/Hz, pass 10 ** (noise_density / 10 - 3)",
}
_OF_DEVICE = "device_cpu", "kappa", "device_busy"


class TrustedProblem(Problem):
    """One that we made ourselves, so that its arrays need be neither checked nor copied."""

    def __init__(self, **fields: Any) -> None:
        self.__setstate__(fields)


def changed(problem: Problem, **values: Any) -> Problem:
    """A copy with other fields, which are trusted."""
    return TrustedProblem(**vars(problem) | values)


def network_of(problem: Problem) -> Network:
    network = plain(problem.capacity, problem.bandwidth)
    network = problem.wiring(network) if problem.wiring else network
    return band_each(network, problem.bandwidth) if problem.reused else network


def spectrum_of(problem: Problem) -> float:
    """The hertz that all the APs together can hand out."""
    return problem.bandwidth * (len(problem.capacity) if problem.reused else 1)


def rewired(problem: Problem, change: Callable[[Network], Network]) -> Problem:
    """The same tasks, in a network that is made from theirs."""
    inner = problem.wiring
    return changed(problem, wiring=(lambda paper: change(inner(paper))) if inner else change)


def rows_of(problem: Problem, rows: Any) -> Problem:
    """Only some of its tasks."""
    names: tuple[str, ...] = "gain", "bits", "cycles_per_bit", "deadline", "user"
    if problem.device_cpu is not None:
        names += _OF_DEVICE
    if problem.routing is not None:
        names += ("routing",)
    return changed(problem, **{name: getattr(problem, name)[rows] for name in names})


def without_full_servers(problem: Problem) -> Problem:
    """The same problem, with links barred where a task would find no CPU at all."""
    if problem.wiring or 0.0 not in problem.capacity.tolist():
        return problem
    barred = (problem.cycles_per_bit > 0)[:, None] & (problem.capacity == 0)
    return changed(problem, gain=problem.gain * ~barred)


def _checked(name: str, value: Any, shape: tuple[int, ...], zero_allowed: bool = False) -> Floats:
    try:
        array = np.array(np.broadcast_to(np.asarray(value, float), shape), order="C")
    except (TypeError, ValueError):
        expected = f"a number or an array of shape {shape}" if shape else "a number"
        raise ValueError(f"{name} must be {expected}") from None
    bad = ~np.isfinite(array) | (array < 0 if zero_allowed else array <= 0)
    if bad.any():
        least = "not negative" if zero_allowed else "positive"
        cure = _FROM_DECIBELS.get(name, "") if array[bad][0] < 0 else ""
        raise ValueError(
            f"{name} must be finite and {least}, in SI units; got {array[bad][0]}{cure}"
        )
    return array


def _checked_users(user: Any, max_power: Any, tasks: int) -> tuple[Ints, Floats | None]:
    if np.ndim(user) == 1 and len(user) != tasks:  # as after `dataclasses.replace` of some rows
        user, max_power = None, _cap_of_any_row(user, max_power, tasks)
    numbers = np.arange(tasks) if user is None else np.array(user)
    if numbers.shape != (tasks,) or numbers.dtype.kind not in "iu" or numbers.min() < 0:
        raise ValueError(f"user must hold a whole number from 0 for each of the {tasks} tasks")
    numbers, users = numbers.astype(np.int64), int(numbers.max()) + 1
    if max_power is None:
        return numbers, None
    try:
        caps = np.array(max_power if np.ndim(max_power) else [max_power] * users, float)
    except (TypeError, ValueError):
        caps = np.zeros(0)
    if caps.ndim != 1 or len(caps) < users or not (caps > 0).all():
        raise ValueError(
            f"max_power must be positive watts: one value, or one for each of the {users} users"
        )
    return numbers, caps


def _cap_of_any_row(user: Any, max_power: Any, tasks: int) -> Any:
    """Whose the rows are does not matter if they all have the same cap to themselves, or none."""
    if max_power is None:
        return None
    if len(np.unique(max_power)) > 1 or len(np.unique(user)) < len(user):
        raise ValueError(
            f"user has {len(user)} entries for {tasks} tasks, and the caps depend on it. To take "
            "some rows, pass user=problem.user[rows] with them"
        )
    return np.max(max_power)
