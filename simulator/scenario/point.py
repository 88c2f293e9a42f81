"""One sweep point: valid settings joined with the files they name."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from simulator.arrays import Floats, Records
from simulator.units import TIME

from . import limits
from .document import Document, KeyPath
from .equipment import devices_of, for_each
from .schema import CELLULAR, Area, FileKeys, Placed, Settings, TaskClass
from .sites import Sites, mixed_planes, project, read_sites
from .trace import Trace, read_trace

Loaded = TypeVar("Loaded")
DEFAULT_COUNTS = {"access_points": 4, "users": 8}


@dataclass(frozen=True)
class Point:
    """Everything that a replication needs, so it can run on a machine with none of the files."""

    settings: Settings  # with counts, periods, area and duration filled in
    ap_positions: Floats | None
    user_positions: Floats | None
    capacity: Floats
    server_kappa: Floats
    idle_power: Floats
    devices: Records  # by user
    traces: dict[int, Trace]  # by task class
    expected_tasks: float
    tasks_at_once: float  # under way, at the busiest
    swept: dict[str, float | int | str] = field(default_factory=dict)
    input_digests: list[str] = field(default_factory=list)  # of the files that it was made from

    @property
    def gains_vary(self) -> bool:
        return bool(self.settings.radio.fading or self.settings.users.mobility)

    @property
    def user_count(self) -> int:
        return self.settings.users.count or 0


class PointBuilder:
    """Builds the points of one scenario, reading each file once."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.digests: dict[str, str] = {}
        self.warnings: dict[str, None] = {}
        self.notes: dict[str, None] = {}  # how each file was read
        self._used: list[str] = []  # digests of the files of the point being built
        self._loaded: dict[Any, Any] = {}

    def _once(self, key: Any, load: Callable[[], Loaded]) -> Loaded:
        if key not in self._loaded:
            self._loaded[key] = load()
        return self._loaded[key]

    def _read(self, keys: FileKeys, reader: Callable[..., Any], *limit: int) -> Any:
        name = keys.file or ""
        path = self.folder / name
        if "\\" in name and not path.exists():
            path = self.folder / name.replace("\\", "/")
        how = [type(keys), name, str(keys.columns), keys.encoding, keys.decimal]
        loaded = self._once(
            (*how, getattr(keys, "time_format", None)), lambda: reader(path, keys, *limit)
        )
        self.digests[name] = loaded.table.digest
        self._used.append(loaded.table.digest)
        self.warnings |= dict.fromkeys(loaded.warnings)
        self.notes[loaded.table.reading()] = None
        return loaded

    def warn(self, document: Document, path: KeyPath, text: str) -> None:
        self.warnings[document.message(path, text)] = None

    def build(self, settings: Settings, document: Document, swept: dict[str, Any]) -> Point:
        sections: dict[str, Placed] = {name: getattr(settings, name) for name in DEFAULT_COUNTS}
        self._used = []
        files = self._site_files(settings)
        positions = self._positions(sections, files)
        counts = {
            name: _count(name, sections[name], positions.get(name), document) for name in sections
        }
        traces = {
            index: self._trace(task_class, counts["users"], files.get("users"))
            for index, task_class in enumerate(settings.tasks)
            if task_class.arrivals == "trace"
        }
        filled = {
            name: sections[name].model_copy(update={"count": counts[name]}) for name in counts
        }
        settings = settings.model_copy(
            update={
                **filled,
                "area": self._area(settings, list(positions.values()), document),
                "duration": self._duration(settings, list(traces.values()), document),
                "tasks": [
                    each.model_copy(update={"period": each.period or settings.epoch})
                    for each in settings.tasks
                ],
            }
        )
        expected, at_once = _check_size(settings, traces, document)
        capacity, kappa, idle_power = (
            for_each(
                settings.access_points,
                ("access_points", name),
                counts["access_points"],
                files.get("access_points"),
                document,
                self.warnings,
            )
            for name in ("capacity", "kappa", "idle_power")
        )
        devices = devices_of(settings, files.get("users"), document, self.warnings)
        self._check_outages(settings, len(capacity), document)
        aps, users = positions.get("access_points"), positions.get("users")
        return Point(
            settings,
            aps,
            users,
            capacity,
            kappa,
            idle_power,
            devices,
            traces,
            expected,
            at_once,
            swept,
            self._used,
        )

    def _site_files(self, settings: Settings) -> dict[str, Sites]:
        """APs first, since their number bounds how much of the users' file is worth reading."""
        files, aps, users = {}, settings.access_points, settings.users
        count = len(aps.positions or ()) or aps.count or 1
        if aps.file:
            files["access_points"] = self._read(aps, read_sites, limits.ACCESS_POINTS)
            count = len(files["access_points"].coordinates)
        if users.file:
            files["users"] = self._read(users, read_sites, min(limits.USERS, limits.LINKS // count))
        return files

    def _trace(self, keys: TaskClass, users: int, listing: Sites | None) -> Trace:
        file = self._read(keys, read_trace)
        trace, warnings = self._once(
            (id(file), users, id(listing)), lambda: file.for_users(users, listing)
        )
        self.warnings |= dict.fromkeys(warnings)
        return trace

    def _positions(self, sections: dict[str, Placed], files: dict[str, Sites]) -> dict[str, Floats]:
        given = {
            name: np.array(keys.positions) for name, keys in sections.items() if keys.positions
        }
        loaded = list(files.values())
        if geographic := [sites for sites in loaded if sites.geographic]:
            if given or len(geographic) < len(loaded):
                raise mixed_planes(geographic[0])
            loaded = self._once(tuple(map(id, geographic)), lambda: project(geographic))
        return given | {name: sites.coordinates for name, sites in zip(files, loaded, strict=True)}

    def _area(self, settings: Settings, given: list[Floats], document: Document) -> Area:
        area = settings.area
        if given:
            low = np.min([points.min(0) for points in given], axis=0)
            high = np.max([points.max(0) for points in given], axis=0)
            origin, size = np.array(area.origin), np.array([area.width, area.height])
            fits = (low >= origin).all() and (high <= origin + size + 1e-6).all()
            if not area.model_fields_set and not fits:
                origin, size = (
                    low - np.maximum(size - high + low, 0) / 2,
                    np.maximum(high - low, size),
                )
                box = {
                    "origin": tuple(origin.tolist()),
                    "width": size.item(0),
                    "height": size.item(1),
                }
                area = area.model_copy(update=box)
            elif not fits:
                self.warn(
                    document,
                    ("area",),
                    "some given positions lie outside it. Remove it to fit them",
                )
        if (
            settings.radio.path_loss.model in CELLULAR
            and math.hypot(area.width, area.height) > 5000
        ):
            self.warn(
                document, ("radio", "path_loss"), "it holds to 5 km; longer links are extrapolated"
            )
        return area

    def _duration(self, settings: Settings, traces: list[Trace], document: Document) -> float:
        late = sum(int((trace.times >= settings.duration).sum()) for trace in traces)
        if late and "duration" not in settings.model_fields_set:
            return math.floor(max(trace.times[-1] for trace in traces)) + 1.0
        if late:
            text = f"{late:,} trace row(s) at or after {TIME.show(settings.duration)} are left out"
            self.warn(document, ("duration",), f"{text}. Remove this key to run the whole trace")
        return settings.duration

    def _check_outages(self, settings: Settings, aps: int, document: Document) -> None:
        for index, outage in enumerate(settings.outages):
            if outage.ap >= aps:
                text = f"there is no AP {outage.ap}. They are numbered 0 to {aps - 1}"
                raise document.error(("outages", index, "ap"), text)
            if outage.start >= settings.duration:
                text = f"{TIME.show(outage.start)} is after the last task arrives"
                self.warn(document, ("outages", index, "start"), text)


def _count(name: str, keys: Placed, positions: Floats | None, document: Document) -> int:
    if positions is None:
        return keys.count or DEFAULT_COUNTS[name]
    if keys.count not in (None, len(positions)):
        raise document.error(
            (name, "count"), f"{len(positions)} positions are given. Remove the count"
        )
    return len(positions)


def _check_size(
    settings: Settings, traces: dict[int, Trace], document: Document
) -> tuple[float, float]:
    """Refuse what is past a limit. Returns the tasks expected in a replication, and at once."""
    users, aps, duration = (
        settings.users.count or 0,
        settings.access_points.count or 0,
        settings.duration,
    )
    tasks = at_once = longest = 0.0
    for index, each in enumerate(settings.tasks):
        deadline = each.deadline.quantile(0.999)
        if index in traces:
            times, deadlines = traces[index].times, traces[index].attributes[:, 2]
            deadline = float(np.nan_to_num(deadlines, nan=deadline).max())
            count = float(times.searchsorted(duration))
            crowd = (times.searchsorted(times + deadline) - np.arange(len(times))).max()
        else:
            rate = (each.rate or 0) if each.arrivals == "poisson" else 1 / (each.period or 1)
            count = users * (
                rate * duration if each.arrivals == "poisson" else math.ceil(rate * duration)
            )
            crowd = min(count, users * rate * max(deadline, settings.epoch))
        tasks, at_once, longest = tasks + count, at_once + crowd, max(longest, deadline)
    span, fading, moving = duration + longest, settings.radio.fading, settings.users.mobility
    blocks = span / fading.coherence if fading else 0
    steps = span * moving.speed / moving.step if moving else 0
    changes = limits.CHANNEL_CHANGES
    for key, what, amount, limit, cure in (
        ("access_points.count", "APs", aps, limits.ACCESS_POINTS, "Study a part of the network"),
        ("users.count", "users × APs", users * aps, limits.LINKS, "Study a part of the network"),
        ("duration", "seconds", duration, limits.DURATION, "Check the unit of the times"),
        (
            "duration",
            "tasks in a replication",
            tasks,
            limits.TASKS,
            "Shorten it and add replications",
        ),
        (
            "epoch",
            "epochs",
            span / settings.epoch,
            limits.EPOCHS,
            "Lengthen it, or shorten the run",
        ),
        (
            "tasks",
            "tasks under way × APs",
            at_once * aps,
            limits.LINKS,
            "Lower the rate or the deadline",
        ),
        ("radio.fading", "fading blocks", blocks, changes, "Lengthen the coherence"),
        ("users.mobility", "mobility steps", steps, changes, "Lengthen the step"),
    ):
        if amount > limit:
            raise document.error(tuple(key.split(".")), limits.too_many(what, amount, limit, cure))
    return tasks, at_once
