"""Values that are one for all, one for each, or a column of a file: servers' and devices'."""

import re
from typing import Any

import numpy as np

from simulator.errors import quote
from simulator.inputs.harvest import Curve
from simulator.inputs.sites import Sites
from simulator.numerics.arrays import DEVICE, Floats, Ints, Records
from simulator.registry.policies import built_in

from .keys.equipment import Battery
from .point import GivenBatteries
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
    name = str(path[-1])
    who = "users" if path[0] == "users" else "APs"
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


def channels_of(
    settings: Settings, file: Sites | None, document: Document, warnings: dict[str, None]
) -> Ints | None:
    """Those that are given, if the band is reused."""
    keys = settings.access_points
    reuse = settings.radio.reuse
    path = ("access_points", "channel")
    count, cells = keys.count or 0, file and file.table.columns.get("channel")
    if not reuse:
        return None
    if reuse > count:
        text = f"{reuse} channels for {count} AP(s) would leave some unused. Give at most {count}"
        raise document.error(("radio", "reuse"), text)
    cure = f"With 'reuse: {reuse}' the channels are 0 to {reuse - 1}. Renumber them, or raise reuse"
    if file and cells:  # read only now, since without reuse such a column may hold anything
        unread = "To leave the column unread, write 'columns: {channel: none}'"
        for row, text in enumerate(cells.texts):
            if not re.fullmatch(r"[0-9]{1,9}([.,]0*)?", text) or _whole(text) >= reuse:
                raise file.table.error(row, f"there is no channel {quote(text)}. {cure}. {unread}")
        if keys.channel is not None:
            warnings[document.message(path, f"the file's column is used. {unread}")] = None
        return np.array([_whole(text) for text in cells.texts])
    if keys.channel is None:
        return None
    if isinstance(keys.channel, tuple) and None in keys.channel:
        raise document.error(path, "give every AP a channel, or remove this key")
    channels = for_each(keys, path, count, None, document, warnings).astype(np.int64)
    if channels.max() >= reuse:
        raise document.error(path, f"there is no channel {channels.max()}. {cure}")
    return channels


def _whole(text: str) -> int:
    return int(re.split("[.,]", text)[0])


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


def batteries_of(
    keys: Battery, path: KeyPath, count: int, curves: list[Curve] | None, document: Document
) -> GivenBatteries:
    capacity = charge = for_each(keys, (*path, "capacity"), count, None, document, {})
    if keys.charge is not None:
        charge = for_each(keys, (*path, "charge"), count, None, document, {})
    if (charge > capacity).any():
        raise document.error((*path, "charge"), "it is more than the capacity. Lower it")
    return GivenBatteries(
        capacity, charge, keys.harvest.power, curves, keys.harvest_below or np.inf
    )
