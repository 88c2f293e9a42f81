"""Folders of earlier formats. They load as they were saved, and are audited as today's."""

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

from .files import FORMAT_VERSION, PARTS, columns_of

_REVISED_INTERVALS = ("compliance", "split_share", "energy_per_task", "largest_share", "mean_ratio")
# How the columns begin that left unfinished tasks out in format 4, or took them as wasted.
_OF_ENDED_TASKS = (
    *("compliance", "wasted_energy", "complete_drops", "full_service_median"),
    *("common_drops", "median_ratio", "mean_ratio", "total_ratio"),
)
_FORMAT_1_UNITS = {  # which that format did not record
    "s": "deadline deadline_margin epoch period duration coherence start end",
    "Hz": "bandwidth capacity frequency",
    "bit": "size",
    "m": "width height radius step decorrelation min_distance",
    "dB": "fade_margin shadowing intercept slope",
    "W": "max_power",
    "W/Hz": "noise_density",
    "m/s": "speed",
    "/s": "rate",
}
_BROUGHT_BY_FORMAT_5 = {
    "batteries": ("time_s", "user", "ap", "charge_j", "spent_j", "harvest_j"),
    "steps": ("task", "step"),
    "edges": ("task",),
    "moves": ("ap", "start_s", "end_s"),
}
_GAINED_IN_FORMAT_5: dict[str, dict[str, Any]] = {
    "series": {"step": math.nan},
    "rejections": {"server": math.nan},
    "links": {"priority": 0.0, "part": "bits", "step": -1, "source": -1},
    "orders": dict.fromkeys(("step", "user", "seconds", "wait_s", "priority"), math.nan),
}
_PLAIN_DEVICE = {"cpu": 0.0, "kappa": 0.0, "circuit_power": 0.0, "amplifier_efficiency": 1.0}


def is_format_1(meta: Mapping[str, Any]) -> bool:
    return bool(meta["format_version"] == 1)


def may_lack(meta: Mapping[str, Any], table: str) -> bool:
    """Whether the table is one that a later format brought."""
    return bool(meta["format_version"] < FORMAT_VERSION and table not in meta.get("tables", ()))


def _left_out_unfinished(meta: Mapping[str, Any]) -> bool:
    return meta["format_version"] == 4 and any(limits["stops"] for limits in meta["points"])


def had_another_method(meta: Mapping[str, Any], column: str) -> bool:
    if _left_out_unfinished(meta):
        return column.startswith(_OF_ENDED_TASKS)
    stem, _, end = column.removesuffix("_j").rpartition("_")
    return is_format_1(meta) and end in ("low", "high") and stem in _REVISED_INTERVALS


def not_checked(meta: Mapping[str, Any]) -> str:
    """Says which saved statistics come from an earlier method. Empty if none do."""
    if _left_out_unfinished(meta):
        saved = "shares on time saved in this format-4 folder leave out unfinished tasks"
    elif is_format_1(meta):
        saved = "intervals saved in this format-1 folder come from earlier methods"
    else:
        return ""
    return f"The {saved}, and were not checked. A report made now has today's."


def upgrade_meta(meta: dict[str, Any]) -> dict[str, Any]:
    """Add what run.json has gained since."""
    if is_format_1(meta):
        meta.setdefault("notes", [])
        meta["swept_keys"] = {key: _label(key) for key in meta["points"][0]["swept"]}
        for policy in meta["policies"]:
            policy.update(family="allocation", pooled=policy["name"] == "pooled")
        for limits in meta["points"]:
            swept = {key.lower(): value for key, value in limits["swept"].items()}
            limits.setdefault(
                "replications", int(swept.get("replications", meta["scenario"]["replications"]))
            )
            limits.update(devices=_PLAIN_DEVICE, server_kappa=0.0, idle_power_w=0.0)
            limits.setdefault("path_loss", _fixed_path_loss(meta["scenario"], swept))
    meta.setdefault("metrics", [])
    meta.setdefault("timing", [])
    for policy in meta["policies"]:
        policy.setdefault("network", "pooled" if policy.get("pooled") else "")
    for limits in meta["points"]:
        limits.setdefault("service", "planned")
        for key in (
            "backhaul",
            "cloud",
            "downlink_bps",
            "reuse",
            "uplink_bps",
            "whole_slots",
            "stops",
        ):
            limits.setdefault(key, None)
        limits.setdefault("cores", 1)
        limits.setdefault("warmup_s", 0.0)
        limits.setdefault("names", {})
        limits.setdefault("batteries", {})
        limits.setdefault("graphs", False)
        limits.setdefault("heights_m", 0.0)
        limits.setdefault("moving_aps", None)
        if limits["cloud"]:
            limits["cloud"] = {"cores": 1, "wires": "shared"} | limits["cloud"]
        limits.setdefault("delay_weights", [0.0] * len(limits["classes"]))
        limits.setdefault("disciplines", _disciplines_until_format_3(limits["service"]))
    return meta


def _disciplines_until_format_3(service: str) -> dict[str, dict[str, str]]:
    def with_stations(band: str, station: str, device: str) -> dict[str, str]:
        return {
            "band": band,
            **dict.fromkeys(("server", "cloud", "wire"), station),
            "device": device,
        }

    scheduled = with_stations("reserved", "edf", "edf")
    queued = with_stations("equal", "first-come", "first-come")
    return {
        "allocation": with_stations("reserved", "reserved", "edf"),
        "scheduler": scheduled,
        "placer": queued if service == "first-come" else scheduled,
    }


def _label(key: str) -> dict[str, str]:
    name = key.rsplit(".", 1)[-1].lower().replace("-", "_")
    unit = next((unit for unit, names in _FORMAT_1_UNITS.items() if name in names.split()), "")
    words = key.replace(".", " ") if name == "count" else name
    return {"words": words.replace("_", " ").capitalize(), "unit": unit}


def _fixed_path_loss(scenario: Mapping[str, Any], swept: Mapping[str, Any]) -> Any:
    """The log-distance model, if the saved scenario shows that nothing else shaped the gains."""
    radio = scenario["radio"]
    model = scenario["radio"]["path_loss"]
    plain = (radio["fading"], scenario["users"]["mobility"], radio["shadowing"], model["model"])
    varied = any(key.split(".")[0] in ("radio", "users") and "count" not in key for key in swept)
    if varied or plain != ("none", "none", "0 dB", "log-distance"):
        return None
    return {"model": "log-distance"} | {
        key: float(model[key].split()[0]) * (1e3 if model[key].endswith("km") else 1)
        for key in ("intercept", "slope", "min_distance")
    }


def source_of(meta: Mapping[str, Any], name: str) -> str:
    """The saved table that `upgrade_rows` makes this one from."""
    if name in _BROUGHT_BY_FORMAT_5 and meta["format_version"] < 5:
        return "epochs"
    if name in ("orders", "series") and meta["format_version"] < 4:
        return "epochs"
    if name == "transfers" and meta["format_version"] < 3:
        return "transmissions"
    return (
        {"computations": "links", "rejections": "tasks"}.get(name, name)
        if is_format_1(meta)
        else name
    )


def upgrade_rows(meta: Mapping[str, Any], name: str, rows: pd.DataFrame) -> pd.DataFrame:
    """Give a table the columns that it has gained since. NaN stands for what was not recorded."""
    if name == "runs" and _left_out_unfinished(meta):
        return rows.assign(compliance=rows["on_time"] / rows["tasks"])
    rows = _from_format_4(name, rows) if meta["format_version"] < 5 else rows
    rows = _from_format_1(name, rows) if is_format_1(meta) else rows
    rows = _from_format_2(name, rows) if meta["format_version"] < 3 else rows
    return _from_format_3(meta, name, rows) if meta["format_version"] < 4 else rows


def _from_format_4(name: str, rows: pd.DataFrame) -> pd.DataFrame:
    if name in _BROUGHT_BY_FORMAT_5:
        columns = ["point", "policy", "replication", *_BROUGHT_BY_FORMAT_5[name]]
        return rows[:0].reindex(columns=columns)
    return rows.assign(**_GAINED_IN_FORMAT_5.get(name, {}))


def _from_format_3(meta: Mapping[str, Any], name: str, rows: pd.DataFrame) -> pd.DataFrame:
    """Every rate was reserved, except for placers under first-come."""
    if name == "series":
        return rows[:0].assign(name="", value=0.0)
    if name == "orders":
        return rows[:0].assign(task=0)
    if name == "runs":
        return rows.assign(unfinished=0)
    if name not in ("transmissions", "computations"):
        return rows
    placers = [each["label"] for each in meta["policies"] if each["family"] == "placer"]
    queued = [n for n, each in enumerate(meta["points"]) if each["service"] == "first-come"]
    return rows.assign(reserved=~(rows["policy"].isin(placers) & rows["point"].isin(queued)))


def _from_format_2(name: str, rows: pd.DataFrame) -> pd.DataFrame:
    """There was no reuse and no wire. Each subtask ran at its AP, and was back when it had."""
    if name == "tasks":
        return rows.assign(transfer_s=0.0 * rows["wait_s"], result_bits=0.0, servers=rows["aps"])
    if name == "transmissions":
        return rows.assign(sinr=math.nan)
    if name == "positions":
        return rows.assign(channel=-1)
    if name == "links":
        done = rows["outcome"] == "done"
        return rows.assign(server=rows["ap"], returned_s=rows["compute_end_s"].where(done))
    return rows[:0].assign(stage="", rate_bps=0.0) if name == "transfers" else rows


def _from_format_1(name: str, rows: pd.DataFrame) -> pd.DataFrame:
    if name in ("tasks", "links", "runs"):  # all the energy was radiated
        rows = rows.assign(**dict.fromkeys(PARTS, 0.0) | {"radiated_j": rows["energy_j"]})
    if name == "tasks":
        return rows.assign(unsent_bits=math.nan)
    if name == "transmissions":
        return rows.assign(circuit_j=0.0)
    if name == "rejections":
        return rows[:0]
    if name == "computations":  # no computation was ever paused
        ran = rows.rename(columns={"compute_start_s": "start_s", "compute_end_s": "end_s"})
        ran = ran[ran["start_s"].notna()]
        return ran.assign(cycles=ran["cpu_hz"] * (ran["end_s"] - ran["start_s"]), energy_j=0.0)
    return rows


def snapshot_rows(tasks: pd.DataFrame, links: pd.DataFrame) -> dict[str, Any]:
    """Segments for the first tasks of formats 1 and 2, which kept only each subtask's times."""
    links = links.assign(server=links["ap"], stage="")
    tables = {"tasks": tasks, "links": links}
    for name, part in (("transmissions", "upload"), ("computations", "compute")):
        rows = links.assign(start_s=links[f"{part}_start_s"], end_s=links[f"{part}_end_s"])
        tables[name], tables["transfers"] = rows[rows["end_s"] > rows["start_s"]], rows[:0]
    return {name: columns_of(rows) for name, rows in tables.items()}
