"""A study: a scenario with its policies, and the description that goes into run.json."""

import hashlib
import json
import platform
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cache, cached_property
from importlib import import_module
from pathlib import Path
from typing import Any

import analysis
import simulator
from analysis.statistics.metrics import BUILT_IN as BUILT_IN_METRICS
from analysis.store.files import FORMAT_VERSION
from simulator.engine.interface import disciplines_of
from simulator.numerics.arrays import DEVICE, Floats
from simulator.registry.catalogue import FAMILIES
from simulator.scenario.checks.planners import has_rules_for_queues
from simulator.scenario.keys.common import CELLULAR, TimedFileKeys
from simulator.scenario.labels import labels_of
from simulator.scenario.loader import Scenario, require_honoured
from simulator.scenario.point import Point
from simulator.scenario.schema import PolicyChoice, Settings

from .plugins import Plugin, UsersCode

Unit = tuple[int, int]  # point, replication
_PACKAGES = ("numpy", "scipy", "numba", "simpy", "pandas")


@cache
def program_version() -> str:
    """The version and a digest of the source, since an edited checkout keeps its version."""
    digest = hashlib.sha256()
    for package in (simulator, analysis):
        root = Path(package.__path__[0])
        for path in sorted(root.rglob("*.py"), key=Path.as_posix):
            if "bundled" not in path.relative_to(root).parts:
                digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return f"{simulator.__version__}+{digest.hexdigest()[:12]}"


@dataclass
class Study:
    scenario: Scenario
    code: UsersCode
    # For a replication that has some of its runs already: their policies' labels.
    at_hand: dict[Unit, set[str]] = field(default_factory=dict)

    @classmethod
    def of(cls, scenario: Scenario, plugins: Iterable[Plugin] = ()) -> "Study":
        names = {
            policy.name: None for point in scenario.points for policy in point.settings.policies
        }
        metrics = [each.name for each in scenario.points[0].settings.named_metrics]
        in_queues = any(has_rules_for_queues(point.settings) for point in scenario.points)
        code = UsersCode(names, metrics, plugins, in_queues)
        require_honoured(scenario, lambda name: (code.policy(name).family,))
        return cls(scenario, code)

    @cached_property
    def own_metrics(self) -> list[dict[str, Any]]:
        """The users' metrics that the scenario names, as run.json describes them."""
        found = []
        for each in self.scenario.points[0].settings.named_metrics:
            if each.name not in BUILT_IN_METRICS:
                known = self.code.metric(each.name)
                found.append(
                    {
                        "name": each.name,
                        "unit": each.unit or (known.unit if known else ""),
                        "better": each.better or (known.better if known else None),
                        "source": "function" if known else "log",
                    }
                )
        return found

    @property
    def has_users_code(self) -> bool:
        """A policy, a metric, or a function that draws an input."""
        draws = any(point.redraw for point in self.scenario.points)
        draws |= any(
            each.function for point in self.scenario.points for each in point.graphs.values()
        )
        flights = (point.settings.access_points.flight for point in self.scenario.points)
        draws |= any(each and each.power.function for each in flights)
        has_policies = not all(policy["built_in"] for policy in self.policy_list)
        return draws or has_policies or self.has_metric_functions

    @property
    def has_metric_functions(self) -> bool:
        return any(each["source"] == "function" for each in self.own_metrics)

    def units(self) -> list[Unit]:
        points = enumerate(self.scenario.points)
        return [
            (index, number)
            for index, point in points
            for number in range(point.settings.replications)
        ]

    def to_run(self, unit: Unit) -> list[PolicyChoice]:
        """The policies whose runs are not at hand already."""
        choices = self.scenario.points[unit[0]].settings.policies
        return [each for each in choices if each.label not in self.at_hand.get(unit, ())]

    def run_name(self, unit: Unit, label: Any) -> str:
        """Under which a run is stored. The study's first drop keeps more, for the figures."""
        name = f"{self.identities[unit[0]][label][:32]}-{unit[1]}"
        return f"{name}-first" if unit == (0, 0) else name

    def run_names(self, unit: Unit, label: str) -> list[str]:
        """Of the stored runs that would do for it."""
        name = self.run_name(unit, label)
        return [name] if unit == (0, 0) else [name, f"{name}-first"]

    def row_keys(self, unit: Unit, label: str | None) -> dict[str, Any]:
        """The leading columns of a run's rows. With no label, of rows that all the runs share."""
        policy = {} if label is None else {"policy": label}
        return {"point": unit[0], **self.limits[unit[0]]["swept"], **policy, "replication": unit[1]}

    @cached_property
    def identities(self) -> list[dict[str, str]]:
        """By point and policy label: equal for two studies only if those runs' rows will be."""
        code = self.code.digests()
        measured = sorted(
            (each["name"], code.get(f"metric {each['name']}", "")) for each in self.own_metrics
        )
        return [
            {
                str(choice.label): _digest(
                    point.settings.model_dump(
                        exclude={"name", "replications", "policies", "sweep", "measure", "metrics"}
                    ),
                    point.input_digests,
                    choice.model_dump(),
                    program_version(),
                    code.get(f"policy {choice.name}"),
                    self.code.policy(choice.name).family,
                    measured,
                )
                for choice in point.settings.policies
            }
            for point in self.scenario.points
        ]

    def fingerprint(self) -> str:
        """Equal for two studies only if their tables will be."""
        parts = (
            self.scenario.resolved,
            self.scenario.input_digests,
            self.code.digests(),
            program_version(),
        )
        filled_in = [
            (limits["duration_s"], limits["area_m"], limits["users"]) for limits in self.limits
        ]
        return _digest(parts, filled_in)

    @cached_property
    def limits(self) -> list[dict[str, Any]]:
        """For each point, what the audit and the report must know beside the tables."""
        points = self.scenario.points
        # A column has one type: if any of a key's values is text, all are.
        kinds = {key: {type(point.swept[key]) for point in points} for key in points[0].swept}
        casts = {
            key: str if str in seen else float if float in seen else int
            for key, seen in kinds.items()
        }
        return [
            {
                "swept": {key: cast(point.swept[key]) for key, cast in casts.items()},
                **limits_of(point),
            }
            for point in points
        ]

    @cached_property
    def policy_list(self) -> list[Mapping[str, Any]]:
        return [
            {
                "label": choice.label,
                "name": policy.name,
                "built_in": bool(policy.built_in),
                "family": policy.family,
                "network": policy.traits.network,
                "prices_interference": policy.family != "allocation"
                or policy.traits.prices_interference,
            }
            for choice in self.scenario.points[0].settings.policies
            for policy in [self.code.policy(choice.name)]
        ]

    def meta(self) -> dict[str, Any]:
        scenario = self.scenario
        return {
            "format_version": FORMAT_VERSION,
            "status": "running",
            "name": scenario.name,
            "versions": {
                "mecsim": program_version(),
                "python": platform.python_version(),
                **{name: import_module(name).__version__ for name in _PACKAGES},
            },
            "scenario": scenario.resolved,
            "input_sha256": scenario.input_digests,
            "warnings": list(scenario.warnings),
            "notes": list(scenario.notes),
            "swept_keys": labels_of(scenario.points[-1].settings, scenario.points[0].swept),
            "metrics": self.own_metrics,
            "policies": self.policy_list,
            "points": self.limits,
        }


def _digest(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts, default=repr).encode()).hexdigest()


def limits_of(point: Point) -> dict[str, Any]:
    settings = point.settings
    return {
        "duration_s": settings.duration,
        "warmup_s": settings.warmup,
        "epoch_s": settings.epoch or 0.0,
        "service": settings.service,
        "whole_slots": settings.slots == "whole",
        "stops": settings.stop == settings.duration,
        "uplink_bps": settings.radio.uplink,
        "cores": settings.access_points.cores,
        "disciplines": {family: disciplines_of(family, settings)._asdict() for family in FAMILIES},
        "delay_weights": [each.delay_weight for each in settings.tasks],
        "area_m": [*settings.area.origin, settings.area.width, settings.area.height],
        "users": point.user_count,
        "bandwidth_hz": settings.radio.bandwidth,
        "reuse": settings.radio.reuse,
        "noise_density_w_hz": settings.radio.noise_density,
        "max_power_w": settings.users.max_power,
        "capacity_hz": point.capacity.tolist(),
        "backhaul": settings.backhaul and dict(settings.backhaul),
        "cloud": settings.cloud and dict(settings.cloud),
        "downlink_bps": settings.radio.downlink,
        "outages": [[outage.ap, outage.start, outage.end] for outage in settings.outages],
        "classes": point.class_names,
        "devices": {name: _one_or_all(point.devices[name]) for name in DEVICE.names or ()},
        "graphs": bool(point.graphs),
        "batteries": {
            side: {name: _one_or_all(getattr(given, name)) for name in ("capacity", "charge")}
            for side, given in {"user": point.batteries, "ap": point.ap_batteries}.items()
            if given
        },
        "heights_m": _one_or_all(point.heights),
        "moving_aps": _moving_aps(settings),
        "idle_powers_w": _one_or_all(point.idle_power),
        "server_kappa": _one_or_all(point.server_kappa),
        "idle_power_w": float(point.idle_power.sum()),
        "replications": settings.replications,
        "path_loss": _fixed_path_loss(settings),
        "origins": point.origins,
        "names": point.names,
    }


def _one_or_all(values: Floats) -> float | list[float]:
    return values.item(0) if (values == values[0]).all() else values.tolist()


def _moving_aps(settings: Settings) -> dict[str, Any] | None:
    flight, mobility = settings.access_points.flight, settings.access_points.mobility
    if not flight:
        return {"refresh": mobility.refresh} if mobility else None
    power = {name: value for name, value in flight.power if name not in flight.power.idle_keys()}
    return dict(flight) | {"power": power}


def _fixed_path_loss(settings: Settings) -> dict[str, Any] | None:
    """The model, if the gains follow from the positions alone."""
    radio = settings.radio
    model = settings.radio.path_loss
    drawn = model.model in CELLULAR and (model.shadowing or model.los == "random")
    if (
        model.model == "table"
        or drawn
        or radio.shadowing
        or radio.fading
        or settings.users.mobility
    ):
        return None
    unused = {*model.idle_keys(), *TimedFileKeys.model_fields}
    return {key: value for key, value in model if key not in unused} | {"coverage": radio.coverage}
