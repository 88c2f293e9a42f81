"""Values that are one for all, one for each, or a column of a file: servers' and devices'."""

from typing import Any

import numpy as np

from simulator.arrays import DEVICE, Floats, Records
from simulator.inputs.sites import Sites
from simulator.registry import built_in

from .schema import Settings
from .syntax.document import Document, KeyPath
from .syntax.fields import Section


def for_each(
    section: Section,
    path: KeyPath,
    count: int,
    file: Sites | None,
    document: Document,
    warnings: dict[str, None],
) -> Floats:
    """The value of the key at the end of `path`, for each AP or user. A file's column wins."""
    name, who = str(path[-1]), "users" if path[0] == "users" else "APs"
    written: Any = getattr(section, name)
    if isinstance(written, tuple) and len(written) != count:
        raise document.error(path, f"{len(written)} values for {count} {who}. Give one, or {count}")
    values = np.nan_to_num(np.broadcast_to(np.array(written, float), count))  # none is 0
    column = None if file is None else file.values.get(name)
    if column is None:
        return values
    if name in section.model_fields_set and not np.isnan(column).any():
        text = f"the file's column is used. To use this, write 'columns: {{{name}: none}}'"
        warnings[document.message(path, text)] = None
    return np.where(np.isnan(column), values, column)


def devices_of(
    settings: Settings, file: Sites | None, document: Document, warnings: dict[str, None]
) -> Records:
    devices = np.zeros(settings.users.count or 0, DEVICE)
    for name in DEVICE.names or ():
        devices[name] = for_each(
            settings.users.device, ("users", "device", name), len(devices), file, document, warnings
        )
    for index, policy in enumerate(settings.policies):
        ours = built_in(policy.name)
        if ours and ours.needs_cloud and not settings.cloud:
            cure = "Add one, as in 'cloud: {capacity: 200 GHz, rate: 150 Mbit/s, latency: 20 ms}'"
            raise document.error(("policies", index), f"{policy.name} needs a cloud. {cure}")
        if ours and ours.needs_devices and not devices["cpu"].any():
            raise document.error(
                ("policies", index),
                f"{policy.name} computes on the users' devices, but they have no CPU. Give them "
                f"one, as in "
                "'users: {device: {cpu: 1 GHz}}'",
            )
    return devices
