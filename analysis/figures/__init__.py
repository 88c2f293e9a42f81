"""The report's figures. Each maker returns a Plate, or None where it does not apply."""

from . import drop, load, sweep

MAKERS = (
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
    drop.network_map,
    drop.timeline,
    load.over_time,
    load.slack,
    load.resource_use,
)
