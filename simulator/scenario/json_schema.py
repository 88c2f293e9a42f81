"""The scenario's JSON Schema, for editors."""

from typing import Any

from simulator.registry.catalogue import BUILT_IN, OBJECTIVES, STARTS

from .schema import Settings
from .syntax.fields import NUMBER_OR_TEXT, OFF

_TEXT = {"type": "string"}


def scenario_schema() -> dict[str, Any]:
    """The models' own schema, widened by the short forms that the loader accepts."""
    schema = Settings.model_json_schema()
    sections, top = schema["$defs"], schema["properties"]
    policy = sections["PolicyChoice"]["properties"]
    policy["name"] = {
        "anyOf": [{"enum": list(BUILT_IN)}, _TEXT],
        "description": policy["name"]["description"],
    }
    for name, built_in in BUILT_IN.items():
        for option in built_in.options:
            words = {"start": STARTS, "objective": OBJECTIVES}.get(option)
            kind = {"enum": list(words)} if words else NUMBER_OR_TEXT
            policy.setdefault(option, kind | {"description": f"An option of {name}."})
    short_forms = {
        "PolicyChoice": [policy["name"]],
        "MetricChoice": [_TEXT],
        "Column": [_TEXT, {"type": "integer"}, OFF],
        "Crop": [OFF],
        "Battery": [OFF],
        "GraphKeys": [OFF],
        "Flight": [OFF],
        "FlightPower": [NUMBER_OR_TEXT],
        "ApMobility": [OFF],
        "Harvest": sections["Harvest"]["properties"]["power"]["anyOf"],
        "Backhaul": [OFF],
        "Cloud": [OFF],
        "PathLoss": [sections["PathLoss"]["properties"]["model"]],
        "Fading": [sections["Fading"]["properties"]["model"], OFF],
        "Mobility": [sections["Mobility"]["properties"]["model"], OFF],
    }
    for name, forms in short_forms.items():
        sections[name] = {"anyOf": [sections[name], *forms]}
    for key in ("tasks", "outages", "policies", "metrics"):
        item = top[key].pop("items")
        del top[key]["type"]
        top[key]["anyOf"] = [
            item,
            {"type": "array", "items": item},
            *([OFF] if key in ("outages", "metrics") else []),
        ]
    top["sweep"]["anyOf"] = [
        {"type": "object", "additionalProperties": {"type": ["array", "object"]}},
        OFF,
    ]
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        **schema,
        "title": "mecsim scenario",
    }
