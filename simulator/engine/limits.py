"""What an order may ask for. One that could never be carried out is refused."""

import math

from simulator.errors import PolicyError
from simulator.quantities import units
from simulator.scenario.point import Point
from simulator.world.network import NONE, SERVER, Network

from .interface import ALL_SENT, CAPACITY_ROUNDING, LOCAL, Order


def cores_of(point: Point, network: Network) -> list[int]:
    """By server, with the cloud last."""
    settings = point.settings
    cores = [settings.access_points.cores] * network.servers
    if settings.cloud and network.cloud != NONE:
        cores.append(settings.cloud.cores)
    return cores


class Limits:
    def __init__(self, point: Point, network: Network) -> None:
        self.network = network
        self.power = point.settings.users.max_power or math.inf
        self.devices = point.devices["cpu"]
        self.cores = cores_of(point, network)
        self.cpu = (network.capacity[: network.computers] / self.cores).tolist()
        self.fixed_rate = point.settings.radio.uplink
        self.own_server = network.server_of.tolist()
        bands = network.capacity[network.routes["band"][:, 0]]
        self.bandwidth = bands.clip(max=point.band_width).tolist()

    def check_new(self, order: Order, unsent: float) -> None:
        """For an order that starts a subtask."""
        ap = order.ap
        server = order.server
        network = self.network
        if not 0.0 < order.bits <= unsent + ALL_SENT * order.task.bits:
            raise _refused("bits", order.bits, units.DATA, "the task's unsent", unsent)
        if ap == LOCAL:
            server = LOCAL
            if not self.devices.item(order.task.user):
                cure = "Give it one, as in 'users: {device: {cpu: 1 GHz}}'"
                raise PolicyError(f"user {order.task.user} has no device that computes. {cure}")
        elif not 0 <= ap < len(self.own_server):
            raise PolicyError(f"there is no AP {ap}. They are 0 to {len(self.own_server) - 1}")
        elif server is None:
            server = self.own_server[ap]
        elif not 0 <= server < len(self.cpu):
            raise PolicyError(f"there is no server {server}. They are 0 to {network.servers - 1}")
        elif server not in (self.own_server[ap], network.cloud) and network.any_server == NONE:
            raise PolicyError(f"no wire leads from AP {ap} to server {server}. Add 'backhaul'")
        self.check_values(order, ap, server)

    def check_values(self, order: Order, ap: int, server: int) -> None:
        cpu, plan = order.cpu, order.plan
        most = self.devices.item(order.task.user) if ap == LOCAL else self.cpu[server]
        if cpu is not None and not 0.0 <= cpu <= most * CAPACITY_ROUNDING:
            whose = "the server's" if self.cores[server] == 1 else "one core's"
            if ap == LOCAL:
                whose = "the device's"
            raise _refused("cpu", cpu, units.CPU_RATE, whose, most)
        if ap == LOCAL:
            return
        hertz, power = order.bandwidth, order.power
        if hertz is not None and self.fixed_rate:
            raise PolicyError("under radio.uplink there is no band to share. Leave bandwidth out")
        if hertz is not None and not 0.0 <= hertz <= self.bandwidth[ap] * CAPACITY_ROUNDING:
            raise _refused("bandwidth", hertz, units.FREQUENCY, "the band's", self.bandwidth[ap])
        if power > plan.power_limit:
            power = plan.power_limit
        if not 0.0 <= power <= self.power * CAPACITY_ROUNDING or power == math.inf:
            raise _refused("power", power, units.POWER, "max_power,", self.power)
        if plan.rates:
            stations = self.network.routes["stations"][ap, self.network.route_to(ap, server)]
            for stage, (station, rate) in enumerate(zip(stations, plan.rates, strict=True)):
                most = self.network.capacity.item(station)
                if (
                    stage != SERVER
                    and station != NONE
                    and not 0 <= rate <= most * CAPACITY_ROUNDING
                ):
                    raise _refused("rate", rate, units.BIT_RATE, "the wire's", most)


def _refused(name: str, value: float, kind: units.Kind, whose: str, limit: float) -> PolicyError:
    def shown(amount: float) -> str:
        if kind is units.POWER:
            return f"{amount:.6g} W"
        return kind.show(float(f"{amount:.6g}"))

    if not 0 <= value < math.inf:
        return PolicyError(f"{name} is {value}, but must be a finite number from 0")
    return PolicyError(f"{name} is {shown(value)}, which is more than {whose} {shown(limit)}")
