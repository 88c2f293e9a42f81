"""One allocation problem."""

import warnings
from collections.abc import Callable
from dataclasses import InitVar, dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from simulator.arrays import Floats, Ints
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
    """

    gain: Floats
    bits: Floats
    cycles_per_bit: Floats
    deadline: Floats
    bandwidth: float
    capacity: Floats
    noise_density: float
    # Not fields, since released programs unpack exactly the seven above. `replace` keeps them.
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

    # Set only by `changed`. It turns the paper's network into the one that the tasks are in.
    wiring: ClassVar[Any] = None
    routing: ClassVar[Any] = None  # for each task, in the fields of `dual_problem.ROUTING`
    reused: ClassVar[bool] = False  # whether each AP has the whole `bandwidth`

    def __post_init__(self, user: Any, max_power: Any, time: float, *device: Any) -> None:  # type: ignore[override]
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
            "time": float(time),
        }
        checked["user"], checked["max_power"] = _checked_users(user, max_power, shape[0])
        if device[0] is not None and not _is_inherited(device[0], shape[0]):
            for name, value in zip(_OF_DEVICE, device, strict=True):
                checked[name] = _checked(name, value, shape[:1], zero_allowed=True)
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


def trusted_problem(**values: Any) -> Problem:
    """A Problem from fields that are known to be valid, contiguous and of full shape."""
    problem = object.__new__(Problem)
    problem.__setstate__(values)
    return problem


def changed(problem: Problem, **values: Any) -> Problem:
    """A copy with other fields, which are trusted."""
    copy = object.__new__(Problem)
    copy.__dict__.update(problem.__dict__)
    copy.__setstate__(values)
    return copy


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
    names += _OF_DEVICE if problem.device_cpu is not None else ()
    names += ("routing",) * (problem.routing is not None)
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
        cure = _FROM_DECIBELS.get(name, "") * bool(array[bad][0] < 0)
        raise ValueError(
            f"{name} must be finite and {least}, in SI units; got {array[bad][0]}{cure}"
        )
    return array


def _is_inherited(value: Any, tasks: int) -> bool:
    """Whether `dataclasses.replace` took it over from a problem with other rows."""
    return isinstance(value, np.ndarray) and not value.flags.writeable and len(value) != tasks


def _cap_on_each_row(old_user: Ints, max_power: Any) -> Any:
    """The cap for rows whose users are no longer known."""
    if max_power is None:
        return None
    cure = "Pass user=problem.user[rows] together with the rows"
    caps = np.unique(max_power)
    if len(caps) != 1:
        raise ValueError(f"max_power differs between users, and the rows have changed. {cure}")
    if len(np.unique(old_user)) < len(old_user):
        warnings.warn(
            f"some rows shared a user; now each row has the whole cap. {cure}", stacklevel=6
        )
    return caps[0]


def _checked_users(user: Any, max_power: Any, tasks: int) -> tuple[Ints, Floats | None]:
    if _is_inherited(user, tasks):
        user, max_power = None, _cap_on_each_row(user, max_power)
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
