"""The report's figures. Each maker returns a Chart, or None where it does not apply."""

from . import answer, delay, drop, lanes, load, logged, network, routes, sweep

MAKERS = (
    answer.binary_or_parallel,
    delay.energy_and_delay,
    delay.mean_latency,
    delay.distribution,
    delay.parts,
    routes.places,
    routes.bottleneck,
    sweep.full_service_energy,
    sweep.mean_energy,
    sweep.over_hindsight,
    sweep.energy_ratio,
    sweep.compliance,
    sweep.trade_off,
    sweep.split_share,
    sweep.largest_share,
    load.energy_parts,
    load.energy_by_drop,
    drop.convergence,
    network.network_map,
    network.sinr,
    lanes.timeline,
    logged.series,
    load.over_time,
    load.slack,
    load.resource_use,
)
