"""One allocation problem."""

import warnings
from dataclasses import InitVar, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from simulator.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Problem:
    """K tasks to place on M access points, in SI units. The arrays are read-only copies.

    gain            (K, M) power gains. Zero means the link may not be used.
    bits            (K,) or scalar: L
    cycles_per_bit  (K,) or scalar: η. Zero means the task needs no CPU from this plan.
    deadline        (K,) or scalar: D, in seconds from now
    bandwidth       B in Hz, one pool for all links
    capacity        (M,) or scalar: C in cycles/s. Zero means the server has no room.
    noise_density   N0 in W/Hz
    user            optional (K,): each task's user, numbered from 0. By default its own row.
    max_power       optional scalar, or one for each user: a cap in W on all its links together.
                    Infinity means no cap. It is kept as an array by user, or None.
    time            seconds since the run began
    device_cpu      optional (K,) or scalar: the highest rate of the task's device, for `partial`
    kappa           (K,) or scalar: a cycle at rate f on that device costs kappa·f² joules
    device_busy     (K,) or scalar: seconds until that device is free
    """

    gain: Floats
    bits: Floats
    cycles_per_bit: Floats
    deadline: Floats
    bandwidth: float
    capacity: Floats
    noise_density: float
    # Not fields, so that code which unpacks the seven above keeps working.
    if TYPE_CHECKING:
        user: Any = None
        max_power: Any = None
        time: float = 0.0
        device_cpu: Any = None
        kappa: Any = 1e-27
        device_busy: Any = 0.0
    else:
        user: InitVar[Any] = None
        max_power: InitVar[Any] = None
        time: InitVar[float] = 0.0
        device_cpu: InitVar[Any] = None
        kappa: InitVar[Any] = 1e-27
        device_busy: InitVar[Any] = 0.0

    def __post_init__(  # type: ignore[override]
        self, user: Any, max_power: Any, time: float, device_cpu: Any, kappa: Any, device_busy: Any
    ) -> None:
        shape = np.shape(self.gain)
        if len(shape) != 2 or 0 in shape:
            raise ValueError(f"gain must have shape (tasks, APs) with one or more of each: {shape}")
        gain = _checked("gain", self.gain, shape, zero_allowed=True)
        cycles = _checked("cycles_per_bit", self.cycles_per_bit, shape[:1], zero_allowed=True)
        capacity = _checked("capacity", self.capacity, shape[1:], zero_allowed=True)
        self._adopt(
            gain,
            _checked("bits", self.bits, shape[:1]),
            cycles,
            _checked("deadline", self.deadline, shape[:1]),
            float(_checked("bandwidth", self.bandwidth, ())),
            capacity,
            float(_checked("noise_density", self.noise_density, ())),
            *_checked_users(user, max_power, shape[0]),
            float(time),
        )
        if device_cpu is not None:
            for name, value in zip(_DEVICE, (device_cpu, kappa, device_busy), strict=True):
                self.__dict__[name] = _checked(name, value, shape[:1], zero_allowed=True)
        # Gains above 1 are fine in normalised units, where the noise is far above the thermal.
        if gain.max() > 1 and self.noise_density < 1e-12:
            warnings.warn(
                f"a gain of {gain.max():g} means that more power arrives than was sent. If this "
                "is a path loss in dB, pass gain=10 ** (-loss / 10)",
                stacklevel=3,
            )

    def _adopt(self, *values: Any) -> None:
        gain, bits, cycles, deadline, _, capacity, _, user, _, _ = values
        for array in (gain, bits, cycles, deadline, capacity, user):
            array.setflags(False)
        self.__dict__.update(zip(_FIELDS, values, strict=True), _values=values[:7])

    def __reduce__(self) -> tuple[Any, ...]:
        # Copies must be read-only too, or the kernels would be compiled a second time for them.
        return (
            trusted_problem,
            tuple(self.__dict__[name] for name in _FIELDS),
            {name: getattr(self, name) for name in _DEVICE},
        )

    @property
    def cpu_demand(self) -> Floats:
        """ηL/D: the CPU rate each task needs even if its upload took no time."""
        return self.bits * self.cycles_per_bit / self.deadline


_FROM_DECIBELS = {
    "gain": ". If it is in dB, pass 10 ** (gain / 10)",
    "noise_density": ". If it is in dBm/Hz, pass 10 ** (noise_density / 10 - 3)",
}
_DEVICE = ("device_cpu", "kappa", "device_busy")
_FIELDS = tuple(name for name in Problem.__dataclass_fields__ if name not in _DEVICE)


def trusted_problem(*values: Any) -> Problem:
    """A Problem from its fields in order, known to be valid, contiguous and of full shape."""
    problem = object.__new__(Problem)
    problem._adopt(*values)
    return problem


def with_devices(problem: Problem, cpu: Floats, kappa: Floats, busy: Floats) -> Problem:
    copy = changed(problem)
    copy.__dict__.update(zip(_DEVICE, (cpu, kappa, busy), strict=True))
    return copy


def changed(problem: Problem, **fields: Any) -> Problem:
    """A copy with other fields, which are trusted, and without devices."""
    return trusted_problem(*(fields.get(name, problem.__dict__[name]) for name in _FIELDS))


def rows_of(problem: Problem, rows: Any) -> Problem:
    """Only some of its tasks."""
    names = "gain", "bits", "cycles_per_bit", "deadline", "user"
    return changed(problem, **{name: getattr(problem, name)[rows] for name in names})


def without_full_servers(problem: Problem) -> Problem:
    """The same problem, with links barred where a task would find no CPU at all."""
    if 0.0 not in problem.capacity.tolist():
        return problem
    barred = (problem.cycles_per_bit > 0)[:, None] & (problem.capacity == 0)
    return changed(problem, gain=problem.gain * ~barred)


def kernel_arguments(
    problem: Problem,
) -> tuple[Floats, Floats, Floats, Floats, float, Floats, float]:
    """The first seven fields in order, as the kernels take them."""
    return problem.__dict__["_values"]


def _checked(name: str, value: Any, shape: tuple[int, ...], zero_allowed: bool = False) -> Floats:
    try:
        array = np.array(np.broadcast_to(np.asarray(value, float), shape), order="C")
    except (TypeError, ValueError):
        expected = f"a number or an array of shape {shape}" if shape else "a number"
        raise ValueError(f"{name} must be {expected}") from None
    bad = ~np.isfinite(array) | (array < 0 if zero_allowed else array <= 0)
    if bad.any():
        least = "not negative" if zero_allowed else "positive"
        cure = _FROM_DECIBELS.get(name, "") * bool(array[bad][0] < 0)
        raise ValueError(
            f"{name} must be finite and {least}, in SI units; got {array[bad][0]}{cure}"
        )
    return array


def _checked_users(user: Any, max_power: Any, tasks: int) -> tuple[Ints, Floats | None]:
    inherited = isinstance(user, np.ndarray) and not user.flags.writeable
    if inherited and len(user) != tasks:  # `replace` kept them, in a problem with other rows
        user = max_power = None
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
