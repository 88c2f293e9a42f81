"""Warnings for input that is legal, but probably not what was meant."""

from collections.abc import Iterator, Sequence
from typing import Any

from simulator.inputs.doubts import BARE_NUMBERS, doubt
from simulator.quantities import units
from simulator.quantities.numerals import tidy
from simulator.registry.policies import built_in, possible_families
from simulator.scenario.schema import Settings
from simulator.scenario.syntax.distribution import FORMS
from simulator.scenario.syntax.document import KeyPath, key_name
from simulator.scenario.syntax.fields import Section, is_list


def bare_number_doubts(
    raw: Any, path: KeyPath = (), name: str = ""
) -> Iterator[tuple[KeyPath, str]]:
    """Walks valid raw data. `name` is the key that the values below here belong to."""
    if isinstance(raw, dict):
        for key, value in raw.items():
            inner = key_name(key)
            if inner not in ("policies", "columns", "positions", "sweep"):
                yield from bare_number_doubts(
                    value, (*path, key), name if inner in FORMS else inner
                )
    elif is_list(raw):
        for index, value in enumerate(raw):
            yield from bare_number_doubts(value, (*path, index), name)
    elif name == "slope" and raw is not None and 0 < (slope := units.LEVEL.parse(raw)) < 10:
        yield (
            path,
            (
                f"{raw} was read as {slope:g} dB per decade of distance. If it is a path-loss "
                f"exponent, did you mean {10 * slope:g} dB?"
            ),
        )
    elif name == "rate" and key_name(path[0]) in ("backhaul", "cloud"):
        yield from bare_number_doubts(raw, path, "downlink")
    elif name in BARE_NUMBERS and raw is not None and (text := doubt(raw, BARE_NUMBERS[name])):
        yield path, text
    elif name == "k_factor" and tidy(str(raw))[-1:].isdigit() and units.POWER_RATIO.parse(raw):
        yield path, f"{raw} was read as a plain ratio. If you meant decibels, write {raw} dB"


def idle_keys(section: Any, path: KeyPath = ()) -> Iterator[tuple[KeyPath, str]]:
    """Keys that were written, but have no effect."""
    if isinstance(section, Section):
        for key in section.idle_keys():
            if key in section.model_fields_set:
                yield (
                    (*path, key),
                    "this has no effect with the keys beside it" + section.how_to_use(key),
                )
        for key, value in section:
            if key != "positions":
                yield from idle_keys(value, (*path, key))
    elif isinstance(section, list):
        for index, value in enumerate(section):
            yield from idle_keys(value, (*path, index) if len(section) > 1 else path)


def unheeded_keys(study: Sequence[Settings]) -> Iterator[tuple[KeyPath, str]]:
    """Keys that would count for some policy, but for none of these at any sweep point."""
    found = [dict(_heeded(settings)) for settings in study]
    for path in dict.fromkeys(path for each in found for path in each):
        hints = [each[path] for each in found if path in each]
        if all(hints):
            yield path, f"no policy in this study heeds this. {hints[0]}"


def _heeded(settings: Settings) -> Iterator[tuple[KeyPath, str]]:
    """Each such key that is in use, with a hint unless some policy heeds it."""
    names = [each.name for each in settings.policies]
    queued = settings.service == "first-come"
    families = [family for name in names for family in possible_families(name)]
    if queued:
        hint = "It serves placers, such as nearest and fastest, and Gymnasium"
        yield ("service",), hint if {"placer", "controller"}.isdisjoint(families) else ""
    plans = bool(set(families) - {"controller", "placer" if queued else ""})
    # A user's placer may read the weight, or a cost that includes it.
    own_placer = any(not built_in(name) and "placer" in possible_families(name) for name in names)
    weighs = (
        "scheduler" in families
        or "controller" in families
        or own_placer
        or ("placer" in families and not queued)
    )
    only_plans = "" if plans else "Only plans do, and neither a controller nor first-come makes any"
    for index, each in enumerate(settings.tasks):
        path: KeyPath = ("tasks", index) if len(settings.tasks) > 1 else ("tasks",)
        if each.delay_weight:
            hint = "It counts in cost_j; for a policy that minimises that, add scheduled-binary"
            yield (*path, "delay_weight"), "" if weighs else hint
        if each.result_size.mean():
            wired = settings.backhaul or settings.cloud or settings.radio.downlink
            hint = "Results take time only on a radio.downlink, a backhaul or the way from a cloud"
            yield (*path, "result_size"), "" if wired else hint
        if each.deadline_margin:
            yield (*path, "deadline_margin"), only_plans
    roams = set(families) != {"allocation"} or any(
        (ours := built_in(name)) and not ours.own_routes for name in names
    )
    for name in ("backhaul", "cloud"):
        if getattr(settings, name):
            yield (
                (name,),
                ("" if roams else "They use only each AP's own server. Add optimal or fastest"),
            )
    if settings.access_points.channel is not None:
        hint = "Channels exist only under reuse, as in 'radio: {reuse: 3}'"
        yield ("access_points", "channel"), "" if settings.radio.reuse else hint
    if settings.radio.uplink and settings.radio.reuse:
        yield ("radio", "reuse"), "At a fixed uplink rate nothing interferes"
    if settings.radio.power_control == "adaptive":
        yield ("radio", "power_control"), only_plans
