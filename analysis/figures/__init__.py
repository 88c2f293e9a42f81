"""The report's figures. Each maker returns a Chart, or None where it does not apply."""

from collections.abc import Callable

from analysis.store.tables import Tables

from . import answer, delay, drop, lanes, load, logged, metrics, network, routes, sweep
from .style import Chart

Maker = Callable[[Tables], Chart | None]


def makers(results: Tables) -> list[Maker]:
    return [
        answer.binary_or_parallel,
        *metrics.makers(results),
        sweep.energy_ratio,
        sweep.trade_off,
        delay.energy_and_delay,
        delay.distribution,
        delay.parts,
        routes.places,
        routes.bottleneck,
        load.energy_parts,
        load.energy_by_drop,
        drop.convergence,
        network.network_map,
        network.sinr,
        lanes.timeline,
        logged.series,
        load.over_time,
        load.charges,
        load.slack,
        load.resource_use,
    ]
