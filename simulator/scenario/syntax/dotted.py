"""Dotted keys such as `tasks.deadline`, as used by sweeps and `--set`."""

from typing import Any

from simulator.errors import quote, suggest

from .document import key_name
from .fields import Section, is_list, is_off

_SOURCES = {
    "file": ("count", "layout", "positions", "function"),
    "function": ("count", "layout", "positions", "file"),
    "positions": ("count", "layout", "file", "function"),
}
_OF_GRAPHS = {"steps", "file", "function"}
_LISTS = {"tasks": {}, "policies": "iterative", "outages": {}}


def _selected(
    items: list[Any], names: list[set[str]], parts: list[str]
) -> tuple[list[int], list[str]]:
    """Which entries of a list the key means: by number, by name, or else all of them."""
    if parts[0].isdecimal():
        if int(parts[0]) >= len(items):
            raise ValueError(f"there is no entry {parts[0]}; the {len(items)} are numbered from 0")
        return [int(parts[0])], parts[1:]
    named = [index for index, own in enumerate(names) if key_name(parts[0]) in own]
    if named and len(parts) > 1:
        return named, parts[1:]
    if not items or len(parts) > 1 and any(names):
        raise ValueError(f"no entry is called {quote(parts[0])}. Use an entry's name or number")
    return list(range(len(items))), parts


def _names(item: Any) -> set[str]:
    if isinstance(item, str):
        return {key_name(item)}
    pairs = dict(item).items() if isinstance(item, dict | Section) else ()
    return {key_name(value) for key, value in pairs if key_name(key) in ("name", "label") and value}


def with_value(raw: Any, parts: list[str], value: Any, name: str = "") -> Any:
    """A copy of raw scenario data with one key set. `name` is the key that holds `raw`."""
    if not parts:
        return value
    if name in _LISTS and not is_list(raw):
        if name == "tasks" and not parts[0].isdecimal() and key_name(parts[0]) not in _names(raw):
            return with_value(raw, parts, value)
        raw = [_LISTS[name] if raw is None else raw]
    if is_list(raw):
        chosen, rest = _selected(raw, [_names(item) for item in raw], parts)
        entry = "policy" if name == "policies" else ""
        return [
            with_value(item, rest, value, entry) if n in chosen else item
            for n, item in enumerate(raw)
        ]
    if (
        isinstance(raw, str)
        and not is_off(raw)
        and name in ("policy", "fading", "mobility", "path_loss")
    ):
        raw = {"name" if name == "policy" else "model": raw}
    items = dict(raw) if isinstance(raw, dict) else {}
    wanted = key_name(parts[0])
    if name in ("users", "access_points"):  # new positions replace the old way of placing
        items = {
            key: item
            for key, item in items.items()
            if key_name(key) not in _SOURCES.get(wanted, ())
        }
    if name == "graph" and wanted in _OF_GRAPHS:  # and a new graph replaces the old
        items = {
            key: item for key, item in items.items() if key_name(key) not in _OF_GRAPHS - {wanted}
        }
    if name == "sweep":  # its keys hold dots themselves
        parts, wanted = [".".join(parts)], key_name(".".join(parts))
    key = next((key for key in items if key_name(key) == wanted), parts[0])
    if name == "steps" and items and key not in items and parts[1:]:
        hint = suggest(key, map(str, items)) if len(items) < 30 else "Check its spelling."
        raise ValueError(f"no step is called {quote(key)}. {hint}")
    return items | {key: with_value(items.get(key), parts[1:], value, wanted)}


def value_at(settings: Any, parts: list[str]) -> Any:
    """What a dotted key holds in valid settings."""
    if not parts:
        return settings
    if is_list(settings):
        chosen, rest = _selected(settings, [_names(item) for item in settings], parts)
        return value_at(settings[chosen[0]], rest)
    pairs = dict(settings).items() if isinstance(settings, Section | dict) else ()
    values = {key_name(key): value for key, value in pairs}
    return value_at(values.get(key_name(parts[0])), parts[1:])
