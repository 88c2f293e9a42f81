"""One sweep point: valid settings joined with the files they name."""

from dataclasses import dataclass, field

from simulator.arrays import Floats, Ints, Records
from simulator.inputs.gains.links import Gains
from simulator.inputs.movement.paths import Paths
from simulator.inputs.trace import Trace

from .schema import Settings


@dataclass(frozen=True)
class Point:
    """Everything that a replication needs, so it can run on a machine with none of the files."""

    settings: Settings  # with counts, periods, area and duration filled in
    ap_positions: Floats | None
    user_positions: Floats | None
    capacity: Floats
    server_kappa: Floats
    idle_power: Floats
    devices: Records  # by user
    traces: dict[int, Trace]  # by task class
    expected_tasks: float
    tasks_at_once: float  # under way, at the busiest
    swept: dict[str, float | int | str] = field(default_factory=dict)
    input_digests: list[str] = field(default_factory=list)  # of the files that it was made from
    paths: Paths | None = None  # from a movement file
    gains: Gains | None = None  # from a table
    origins: dict[str, list[str]] = field(default_factory=dict)  # who the numbers are in the files
    channels: Ints | None = None  # by AP, if they are given

    @property
    def band_width(self) -> float:
        """Of the band that a link draws on: the whole, or under reuse its AP's channel."""
        return self.settings.radio.bandwidth / (self.settings.radio.reuse or 1)

    @property
    def spectrum(self) -> float:
        """The hertz that all the APs together can hand out."""
        return self.band_width * (len(self.capacity) if self.settings.radio.reuse else 1)

    @property
    def mean_gains_vary(self) -> bool:
        if self.gains:
            return bool(len(self.gains.time))
        return bool(self.settings.users.mobility)

    @property
    def gains_vary(self) -> bool:
        return bool(self.settings.radio.fading) or self.mean_gains_vary

    @property
    def may_lack_links(self) -> bool:
        return bool(self.gains or self.settings.radio.coverage)

    @property
    def server_capacity(self) -> float:
        """Of the edge and the cloud together."""
        cloud = self.settings.cloud
        return float(self.capacity.sum()) + (cloud.capacity if cloud else 0.0)

    @property
    def user_count(self) -> int:
        return self.settings.users.count or 0

    @property
    def mean_users(self) -> float:
        """How many are present, on average."""
        return self.paths.crowd(self.settings.duration)[0] if self.paths else self.user_count
