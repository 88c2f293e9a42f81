"""A dotted key's name in words, and its unit, for the axes of a figure."""

from collections import Counter
from collections.abc import Collection
from typing import Any

from .schema import Settings
from .syntax.document import key_name
from .syntax.dotted import value_at
from .syntax.fields import Reader, Section, is_list

# Where the last part of the key does not speak for itself. The longest ending that fits counts.
_WORDS = {
    "users.count": "Number of users",
    "access_points.count": "Number of APs",
    "capacity": "Server capacity",
    "rate": "Task rate per user",
    "size": "Task size",
    "period": "Time between tasks",
    "max_power": "Power cap",
    "cpu": "Device CPU",
    "device.kappa": "Device energy factor κ",
    "access_points.kappa": "Server energy factor κ",
    "cycles_error": "Error in the declared cycles",
    "coherence": "Coherence time",
    "k_factor": "Rician K factor",
    "csi": "Channel knowledge",
    "los": "Line of sight",
    "slope": "Path loss per decade",
    "intercept": "Path loss at 1 m",
    "width": "Width of the area",
    "height": "Height of the area",
    "access_points.height": "Height of the APs",
    "max_speed": "Top speed",
    "hotspot.share": "Share of users in the hotspot",
    "hotspot.radius": "Hotspot radius",
    "crop.radius": "Crop radius",
    "delay_weight": "Weight on delay",
    "backhaul.rate": "Backhaul rate",
    "backhaul.latency": "Backhaul latency",
    "cloud.rate": "Rate to the cloud",
    "cloud.latency": "Latency to the cloud",
    "cloud.capacity": "Cloud capacity",
    "uplink": "Uplink rate",
    "probability": "Chance of a task",
    "downlink": "Downlink rate",
    "coverage": "Coverage radius",
    "warmup": "Warm-up",
    "battery.capacity": "Battery capacity",
    "charge": "Charge at the start",
    "harvest.power": "Harvested power",
    "tasks.classes": "Task classes",
}


def labels_of(settings: Settings, keys: Collection[str]) -> dict[str, dict[str, str]]:
    """By swept key. Where two would read alike, each also says whose it is."""
    labels = {key: _label_of(settings, key) for key in keys}
    counts = Counter(label["words"] for label in labels.values())
    for key, label in labels.items():
        section, *inner = key.split(".")
        is_of_a_class = key_name(section) == "tasks" and len(settings.tasks) > 1
        if len(inner) > 1 and (is_of_a_class or counts[label["words"]] > 1):
            entry = value_at(settings, [section, inner[0]])
            name = getattr(entry, "label", None) or getattr(entry, "name", None) or inner[0]
            label["words"] += f" of {name}"
    return labels


def _label_of(settings: Settings, key: str) -> dict[str, str]:
    parts = [key_name(part) for part in key.split(".")]
    if parts[0] == "policies":  # an option is its author's own word
        option = key.split(".")[-1].strip().replace("_", " ")
        return {"words": option[:1].upper() + option[1:], "unit": ""}
    if parts[-1] == "harvest":
        return _label_of(settings, f"{key}.power")
    words = _WORDS.get(".".join(parts[-2:])) or _WORDS.get(parts[-1])
    words = words or parts[-1].replace("_", " ").capitalize()
    if parts[-3:-2] == ["steps"]:
        words += f" of {key.split('.')[-2]}"
    if parts[0] == "outages" and len(parts) > 2:
        words += " of the outage"
    owner: Any = value_at(settings, key.split(".")[:-1])
    owner = owner[0] if is_list(owner) and owner else owner
    field = type(owner).model_fields.get(parts[-1]) if isinstance(owner, Section) else None
    readers = [each for each in (field.metadata if field else []) if isinstance(each, Reader)]
    return {"words": words, "unit": readers[0].unit if readers else ""}
