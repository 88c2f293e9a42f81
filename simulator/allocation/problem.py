"""One allocation problem."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from simulator.arrays import Floats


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
    """

    gain: Floats
    bits: Floats
    cycles_per_bit: Floats
    deadline: Floats
    bandwidth: float
    capacity: Floats
    noise_density: float

    def __post_init__(self) -> None:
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
        )
        # Gains above 1 are fine in normalised units, where the noise is far above the thermal.
        if gain.max() > 1 and self.noise_density < 1e-12:
            warnings.warn(
                f"a gain of {gain.max():g} means that more power arrives than was sent. If this "
                "is a path loss in dB, pass gain=10 ** (-loss / 10)",
                stacklevel=3,
            )

    def _adopt(self, *values: Any) -> None:
        gain, bits, cycles, deadline, _, capacity, _ = values
        for array in (gain, bits, cycles, deadline, capacity):
            array.setflags(False)
        self.__dict__.update(zip(_FIELDS, values, strict=True), _values=values)

    def __reduce__(self) -> tuple[Any, ...]:
        # Copies must be read-only too, or the kernels would be compiled a second time for them.
        return trusted_problem, kernel_arguments(self)

    @property
    def cpu_demand(self) -> Floats:
        """ηL/D: the CPU rate each task needs even if its upload took no time."""
        return self.bits * self.cycles_per_bit / self.deadline


_FROM_DECIBELS = {
    "gain": ". If it is in dB, pass 10 ** (gain / 10)",
    "noise_density": ". If it is in dBm/Hz, pass 10 ** (noise_density / 10 - 3)",
}
_FIELDS = tuple(Problem.__dataclass_fields__)


def trusted_problem(*values: Any) -> Problem:
    """A Problem from its fields in order, known to be valid, contiguous and of full shape."""
    problem = object.__new__(Problem)
    problem._adopt(*values)
    return problem


def without_full_servers(problem: Problem) -> Problem:
    """The same problem, with links barred where a task would find no CPU at all."""
    gain, *rest = kernel_arguments(problem)
    if 0.0 not in problem.capacity.tolist():
        return problem
    barred = (problem.cycles_per_bit > 0)[:, None] & (problem.capacity == 0)
    return trusted_problem(gain * ~barred, *rest)


def kernel_arguments(
    problem: Problem,
) -> tuple[Floats, Floats, Floats, Floats, float, Floats, float]:
    """The fields in order, as the kernels take them."""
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
