"""Builds the points of one scenario, reading each file once."""

import math
from collections.abc import Callable
from decimal import Decimal
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from simulator.arrays import Floats
from simulator.inputs.gains.links import SIDES, Gains, read_gains
from simulator.inputs.movement.log import Log, read_log
from simulator.inputs.outliers import far_from_aps
from simulator.inputs.roster import Roster
from simulator.inputs.sites import read_sites
from simulator.inputs.trace import Trace, TraceFile, read_trace
from simulator.units import TIME

from .checks.size import check_size
from .equipment import channels_of, devices_of, for_each
from .geography import DEFAULT_COUNTS, Geography, Mapper
from .point import Point
from .schema import CELLULAR, Area, FileKeys, Settings
from .syntax.document import Document, KeyPath
from .window import Window, window_of

Loaded = TypeVar("Loaded")
_HOW_TO_READ = ("file", "columns", "encoding", "decimal", "sheet", "time_format", "values")


class PointBuilder:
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

    def _read(self, keys: FileKeys, reader: Callable[..., Any]) -> Any:
        name = keys.file or ""
        path = self.folder / name
        if "\\" in name and not path.exists():
            path = self.folder / name.replace("\\", "/")
        how = type(keys), *(str(getattr(keys, key, None)) for key in _HOW_TO_READ)
        loaded = self._once(how, lambda: reader(path, keys))
        self.digests[name], reading, warnings = loaded.source
        self._used.append(self.digests[name])
        self.warnings |= dict.fromkeys(warnings)
        self.notes[reading] = None
        return loaded

    def warn(self, document: Document, path: KeyPath, text: str) -> None:
        self.warnings[document.message(path, text)] = None

    def build(self, settings: Settings, document: Document, swept: dict[str, Any]) -> Point:
        self._used = []
        files = {
            index: self._read(each, read_trace)
            for index, each in enumerate(settings.tasks)
            if each.arrivals == "trace"
        }
        duration = self._duration(settings, list(files.values()), document)
        moving = self._movement(settings, duration, list(files.values()), document)
        where = self._geography(settings, moving, document)
        rosters = self._rosters(settings, where, document)
        gains = self._gains(settings, rosters, moving[1].start if moving else 0.0)
        usual = (
            dict(zip(SIDES.values(), gains.first.shape, strict=True)) if gains else DEFAULT_COUNTS
        )
        rosters = {name: self._generated(count) for name, count in usual.items()} | rosters
        counts = {name: len(roster.kept) for name, roster in rosters.items()}
        traces = {
            index: self._trace(file, rosters["users"], where) for index, file in files.items()
        }
        settings = _filled_in(
            settings, counts, self._area(settings, where.extent(), document), duration
        )
        crowd = where.paths.crowd(duration) if where.paths else (counts["users"], counts["users"])
        expected, at_once = check_size(settings, traces, crowd, document)
        self._check_outages(settings, counts["access_points"], document)
        self._check_reach(settings, where, document)
        if settings.radio.reuse and gains and not (gains.first.all() and gains.gain.all()):
            text = "the table of gains lacks some links, and those count as no interference"
            self.warn(document, ("radio", "reuse"), f"{text}. Give every user's gain to every AP")
        capacity, kappa, idle_power = (
            for_each(
                settings.access_points,
                ("access_points", name),
                counts["access_points"],
                where.files.get("access_points"),
                document,
                self.warnings,
            )
            for name in ("capacity", "kappa", "idle_power")
        )
        return Point(
            settings=settings,
            ap_positions=where.positions.get("access_points"),
            user_positions=where.positions.get("users"),
            capacity=capacity,
            server_kappa=kappa,
            idle_power=idle_power,
            devices=devices_of(settings, where.files.get("users"), document, self.warnings),
            traces=traces,
            expected_tasks=expected,
            tasks_at_once=at_once,
            swept=swept,
            input_digests=self._used,
            paths=where.paths,
            gains=gains,
            origins=where.origins(),
            channels=channels_of(
                settings, where.files.get("access_points"), document, self.warnings
            ),
        )

    def _duration(self, settings: Settings, traces: list[TraceFile], document: Document) -> float:
        late = sum(int((trace.times >= settings.duration).sum()) for trace in traces)
        if late and "duration" not in settings.model_fields_set:
            return math.floor(max(trace.times.max() for trace in traces)) + 1.0
        if late:
            text = f"{late:,} trace row(s) at or after {TIME.show(settings.duration)} are left out"
            self.warn(document, ("duration",), f"{text}. Remove this key to run the whole trace")
        return settings.duration

    def _movement(
        self, settings: Settings, duration: float, traces: list[TraceFile], document: Document
    ) -> tuple[Log, Window, float, float] | None:
        if not (keys := settings.users.log):
            return None
        log = self._read(keys, read_log)
        deadlines = [each.deadline.quantile(1 - 1e-9) for each in settings.tasks]
        deadlines += [float(np.nan_to_num(trace.attributes[:, 2]).max()) for trace in traces]
        horizon = duration + max(deadlines)
        # A trace and a log with dates share one clock.
        dated = [each.origin for each in traces if min(each.origin, log.origin) > 1e8]
        default = min(dated, default=Decimal(0))
        window = self._once(
            (id(log), keys.start, keys.max_gap, duration, horizon, default),
            lambda: window_of(log, keys, duration, horizon, default, document),
        )
        if dated and (late := float(default - log.origin) - window.start):
            text = f"the trace's first task is {late:g} s after this, but counts as time 0"
            self.warn(
                document, ("users", "mobility", "start"), f"{text}. Remove this key to align them"
            )
        self.notes[window.note] = None
        for text in window.warnings:
            self.warn(document, ("users", "mobility"), text)
        return log, window, duration, horizon

    def _geography(
        self,
        settings: Settings,
        moving: tuple[Log, Window, float, float] | None,
        document: Document,
    ) -> Geography:
        sections = {name: getattr(settings, name) for name in DEFAULT_COUNTS}
        files = {
            name: self._read(keys, partial(read_sites, serves=name == "access_points"))
            for name, keys in sections.items()
            if keys.file
        }
        given = [(str(keys.positions), keys.count) for keys in sections.values()]
        where = self._once(
            (*map(id, files.values()), *given, moving and id(moving[1]), str(settings.crop)),
            Mapper(settings, files, moving, document).draw,
        )
        self.notes |= dict.fromkeys(where.notes)
        if settings.crop and not where.survey:
            self.warn(document, ("crop",), "this has no effect, since no file gives positions")
        return where

    def _generated(self, count: int) -> Roster:
        return self._once(("generated", count), lambda: Roster.of(count))

    def _rosters(
        self, settings: Settings, where: Geography, document: Document
    ) -> dict[str, Roster]:
        """Of those whose number the scenario fixes."""
        rosters = dict(where.rosters)
        for name in DEFAULT_COUNTS:
            if count := getattr(settings, name).count:
                given = len(rosters.setdefault(name, self._generated(count)).kept)
                if given != count:
                    text = f"{given} positions are given. Remove the count"
                    raise document.error((name, "count"), text)
        return rosters

    def _gains(self, settings: Settings, rosters: dict[str, Roster], start: float) -> Gains | None:
        if settings.radio.path_loss.model != "table":
            return None
        file = self._read(settings.radio.path_loss, read_gains)
        gains, warnings = self._once(
            (id(file), *rosters.items(), start), lambda: file.matched(rosters, start)
        )
        self.warnings |= dict.fromkeys(warnings)
        return gains

    def _trace(self, file: TraceFile, roster: Roster, where: Geography) -> Trace:
        trace, warnings = self._once(
            (id(file), roster), lambda: file.for_users(roster, where.paths)
        )
        self.warnings |= dict.fromkeys(warnings)
        return trace

    def _check_reach(self, settings: Settings, where: Geography, document: Document) -> None:
        aps, users = where.positions.get("access_points"), where.positions.get("users")
        if aps is None or where.survey is None or settings.radio.path_loss.model == "table":
            return
        area = settings.area
        if users is None:
            if settings.users.layout != "uniform":
                return
            grid = np.mgrid[0.025:1:0.05, 0.025:1:0.05].reshape(2, -1).T
            users = np.array(area.origin) + grid * [area.width, area.height]
        if text := far_from_aps(aps, users):
            strays = "access_points" in where.files and where.survey.has_strays("access_points")
            cure = "Check that the sites and the users are for the same place"
            if strays and (advice := where.survey.advice()):
                size = f"{area.width / 1e3:,.0f} × {area.height / 1e3:,.0f} km"
                cure = f"A few stray sites stretch the area to {size}. {advice}"
            self.warn(document, ("access_points",), f"{text}. {cure}")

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

    def _check_outages(self, settings: Settings, aps: int, document: Document) -> None:
        for index, outage in enumerate(settings.outages):
            if outage.ap >= aps:
                text = f"there is no AP {outage.ap}. They are numbered 0 to {aps - 1}"
                raise document.error(("outages", index, "ap"), text)
            if outage.start >= settings.duration:
                text = f"{TIME.show(outage.start)} is after the last task arrives"
                self.warn(document, ("outages", index, "start"), text)


def _filled_in(settings: Settings, counts: dict[str, int], area: Area, duration: float) -> Settings:
    update: dict[str, Any] = {
        name: getattr(settings, name).model_copy(update={"count": count})
        for name, count in counts.items()
    }
    tasks = [
        each.model_copy(update={"period": each.period or settings.epoch}) for each in settings.tasks
    ]
    return settings.model_copy(update=update | {"area": area, "duration": duration, "tasks": tasks})
