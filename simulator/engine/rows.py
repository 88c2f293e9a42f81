"""The rows of the recorded tables. docs/results.md explains each column."""

from typing import NamedTuple


class TaskRow(NamedTuple):
    task: int
    user: int
    task_class: int
    arrival_s: float
    deadline_s: float
    bits: float
    cycles_per_bit: float
    true_cycles_per_bit: float
    result_bits: float
    status: int
    cause: int
    wait_s: float
    upload_s: float
    queue_s: float
    compute_s: float
    transfer_s: float
    latency_s: float
    aps: int
    servers: int
    largest_share: float
    unsent_bits: float
    planned_energy_j: float
    energy_j: float  # of its user's battery: the sum of the next four
    radiated_j: float
    amplifier_j: float
    circuit_j: float
    local_j: float
    server_j: float


class LinkRow(NamedTuple):
    task: int
    link: int
    part: int
    step: int  # that it computes, or that its data is for. −1 for a result, or with no graph
    source: int  # of its data; −1 for an input
    ap: int
    server: int
    bits: float
    upload_start_s: float
    upload_end_s: float
    compute_start_s: float
    compute_end_s: float
    returned_s: float
    cpu_hz: float
    peak_power_w: float
    priority: float  # of its computation
    outcome: int
    energy_j: float  # of its user's battery: the sum of the next four
    radiated_j: float
    amplifier_j: float
    circuit_j: float
    local_j: float
    server_j: float


class TransmissionRow(NamedTuple):
    """A segment of an upload. In its table, it follows its task's and its link's number."""

    start_s: float
    end_s: float
    bandwidth_hz: float
    power_w: float
    gain: float
    bits: float
    energy_j: float  # radiated
    circuit_j: float
    sinr: float
    reserved: bool  # whether its bandwidth was ordered


class ComputationRow(NamedTuple):
    """A segment of a computation. In its table, it follows its task's and its link's number."""

    start_s: float
    end_s: float
    cpu_hz: float
    cycles: float
    energy_j: float  # of the device or the server that ran it
    reserved: bool  # whether its rate was ordered


class TransferRow(NamedTuple):
    """A segment on a wire or a downlink. It follows its task's and its link's number."""

    stage: int
    start_s: float
    end_s: float
    rate_bps: float
    bits: float


class StepRow(NamedTuple):
    """A step of a graph, as it last ran. What did not happen is NaN."""

    task: int
    step: int
    name: int
    server: float
    start_s: float
    end_s: float
    cycles: float  # the true ones, at that place
    pinned: bool
    critical: bool  # whether the task's end waited for it


class EdgeRow(NamedTuple):
    task: int
    source: int  # −1 for the target's input
    target: int  # −1 for the source's result
    bits: float
    is_output: bool  # whether it is the source's output, which goes only once to each place


class RejectionRow(NamedTuple):
    """The first refusal of a task that was given up with bits unsent."""

    task: int
    time_s: float
    cause: int
    needed: float
    available: float
    unit: int
    server: float  # the freest, if it lacked cycles; else NaN


class EpochRow(NamedTuple):
    time_s: float
    tasks: int = 0
    admitted: int = 0
    turned_away: int = 0
    planned_energy_j: float = 0.0
    lower_bound_j: float = 0.0
    gap: float = 0.0
    iterations: int = 0
    converged: bool = True
    bandwidth_hz: float = 0.0


class BatteryRow(NamedTuple):
    """One battery at the end of an epoch, with what it spent and harvested in it."""

    time_s: float
    user: int  # this or the next is −1
    ap: int
    charge_j: float
    spent_j: float
    harvest_j: float  # with any that did not fit


class MoveRow(NamedTuple):
    """A straight leg of an AP at one speed, which may be 0."""

    ap: int
    start_s: float
    end_s: float
    from_x_m: float
    from_y_m: float
    from_height_m: float
    to_x_m: float
    to_y_m: float
    to_height_m: float
    speed_m_s: float
    power_w: float
    flight_j: float
    arrives: bool  # whether it stops at its end, so that its gains are renewed


class OrderRow(NamedTuple):
    """An order of a user's controller. What it left out is NaN."""

    time_s: float
    task: int  # −1 for a queue
    step: float  # if it names one
    user: int
    order: str
    ap: float
    server: float
    bits: float
    power_w: float
    bandwidth_hz: float
    cpu_hz: float
    seconds: float
    wait_s: float
    priority: float


class SeriesRow(NamedTuple):
    time_s: float
    name: str
    value: float
    step: float  # a round or an episode; NaN if none was given


CONTROLLER_COLUMNS = {"orders": OrderRow.__annotations__, "series": SeriesRow.__annotations__}
_OF_LINK = {"task": int, "link": int}
COLUMNS: dict[str, dict[str, type]] = {
    "tasks": TaskRow.__annotations__,
    "links": LinkRow.__annotations__,
    "transmissions": _OF_LINK | TransmissionRow.__annotations__,
    "computations": _OF_LINK | ComputationRow.__annotations__,
    "transfers": _OF_LINK | TransferRow.__annotations__,
    "steps": StepRow.__annotations__,
    "edges": EdgeRow.__annotations__,
    "rejections": RejectionRow.__annotations__,
    "epochs": EpochRow.__annotations__,
    "moves": MoveRow.__annotations__,
    "batteries": BatteryRow.__annotations__,
}

# Segments are plain tuples, since there are so many.
POWER = TransmissionRow._fields.index("power_w")
RATE, COMPUTED = map(ComputationRow._fields.index, ("cpu_hz", "energy_j"))
