"""Builds the points of one scenario, reading each file once."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar
from warnings import warn

import numpy as np

from simulator.inputs.gains.links import SIDES, GainFile, Gains, read_gains
from simulator.inputs.harvest import Curve, HarvestFile, read_harvest
from simulator.inputs.movement.log import Log, read_log
from simulator.inputs.roster import Roster
from simulator.inputs.sites import read_sites
from simulator.inputs.tables.table import NoRowsError
from simulator.inputs.tables.timestamps import Times
from simulator.inputs.trace import NO_TASKS, Trace, TraceFile, read_trace
from simulator.quantities.units import TIME

from .area import check_reach, fitted_area
from .checks.size import check_size
from .clock import Clock, Timed
from .epoch import (
    DRAWS_SEEN,
    Traces,
    all_arrive_on_epochs,
    draws_its_deadlines,
    epoch_needed,
    with_default_epoch,
)
from .equipment import batteries_of, channels_of, devices_of, for_each
from .flight_power import digest_of_power
from .geography import DEFAULT_COUNTS, Geography, Mapper, Moving
from .graphs import Graphs, Places, graphs_of, places_of
from .keys.common import Area, FileKeys
from .keys.equipment import Battery, Mobility
from .outages import absences, check_outages
from .point import Point
from .schema import Settings
from .sources import Sources
from .syntax.document import Document, KeyPath
from .window import check_speed, key_of, start_of, window_of

Loaded = TypeVar("Loaded")
_HOW_TO_READ = (
    *FileKeys.model_fields,
    *("time_format", "values", "labels", "variable", "format", "presence", "interval"),
)


class PointBuilder:
    def __init__(self, folder: Path) -> None:
        self.sources = Sources(folder)
        self.digests: dict[str, str] = {}
        self.warnings: dict[str, None] = {}
        self.notes: dict[str, None] = {}  # how each file was read
        self._used: list[str] = []  # digests of the files of the point being built
        self._loaded: dict[Any, Any] = {}

    def _once(self, key: Any, load: Callable[[], Loaded]) -> Loaded:
        if key not in self._loaded:
            self._loaded[key] = load()
        return self._loaded[key]

    def _read(
        self,
        keys: FileKeys,
        place: KeyPath,
        reader: Callable[..., Any],
        **more: Any,
    ) -> Any:
        """`place` is that of the keys in the scenario."""
        name = keys.file or ""
        path, content = self.sources.path_of(name, place, *self._building)
        options = (str(getattr(keys, key, None)) for key in _HOW_TO_READ)
        loaded = self._once(
            (type(keys), content, str(more), *options), lambda: reader(path, keys, **more)
        )
        name = str(path if content else name)
        self.digests[name], reading, warnings = loaded.source
        self._used.append(self.digests[name])
        self.warnings |= dict.fromkeys(warnings)
        self.notes[reading] = None
        return loaded

    def warn(self, document: Document, path: KeyPath, text: str) -> None:
        self.warnings[document.message(path, text)] = None

    def build(self, settings: Settings, document: Document, swept: dict[str, Any]) -> Point:
        point = self.build_one(settings, document, swept)
        if not self.sources.has_drawn:
            return point
        redraw = Redraw(self, settings, document, point)
        if "epoch" not in settings.model_fields_set:
            later = []
            if draws_its_deadlines(settings, point.traces):
                later = [redraw.built(settings.seed, n)[0].traces for n in range(1, DRAWS_SEEN)]
                point = self.build_one(settings, document, swept, later)
                redraw = Redraw(self, settings, document, point)
            redraw.counts_on_epochs = all_arrive_on_epochs(settings, [point.traces, *later])
        return replace(point, redraw=redraw)

    def build_one(
        self,
        settings: Settings,
        document: Document,
        swept: dict[str, Any],
        later_draws: Sequence[Traces] = (),
    ) -> Point:
        """With this builder's replication of what functions draw."""
        self._used = []
        self._building = settings, document
        self.sources.has_drawn = False
        traced = {n: each for n, each in enumerate(settings.tasks) if each.arrivals == "trace"}
        files = {}
        for index, each in traced.items():
            try:
                files[index] = self._read(each, ("tasks", index), read_trace)
            except NoRowsError:
                if not each.function:  # a draw may well have no task
                    raise
        keys, table = settings.users.log, settings.radio.path_loss
        log = (
            self._read(keys, ("users", "mobility"), read_log, cropped=bool(settings.crop))
            if keys
            else None
        )
        measured = None
        if table.model == "table":
            sections = {name: getattr(settings, name) for name in DEFAULT_COUNTS}
            stated = {
                name: each.count or len(each.positions or ()) for name, each in sections.items()
            }
            measured = self._read(table, ("radio", "path_loss"), read_gains, counts=stated)
        harvests = {
            place: (own, self._read(own, (*place, "harvest"), read_harvest, side=side))
            for place, side, battery in _batteries_in(settings)
            if (own := battery.harvest).file
        }
        timed: list[Timed] = [(own, file.table.path, file.clock) for own, file in harvests.values()]
        ap_keys, ap_log = settings.access_points.mobility, None
        if ap_keys:
            ap_log = self._read(ap_keys, key_of(ap_keys), read_log, cropped=bool(settings.crop))
            timed.append((ap_keys, ap_log.path, Times(ap_log.time, ap_log.origin)))
        clock = Clock(settings, files, log, measured, timed)
        self.warnings |= dict.fromkeys(clock.warnings)
        start = clock.start_run(start_of(log, keys, document) if log and keys else None)
        for index, file in files.items():
            if delay := clock.since_start(file.table.path):
                files[index] = self._once((id(file), delay), partial(file.later_by, delay))
        duration = self._duration(settings, list(files.values()), document)
        moving: dict[str, Moving] = {}
        run = settings, duration, [*files.values()], document
        if log and keys:
            moving["users"] = self._movement(keys, log, start, *run)
        start = clock.settle(moving["users"].window.start if moving else 0.0)
        if ap_log and ap_keys:
            begins = start_of(ap_log, ap_keys, document)
            begins = -clock.since_start(ap_log.path) or None if begins is None else begins
            moving["access_points"] = self._movement(ap_keys, ap_log, begins, *run)
        where = self._geography(settings, moving, document)
        for logged, section in (log, keys), (ap_log, ap_keys):
            if logged and section:
                check_speed(logged, section, document)
        rosters = self._rosters(settings, where, document)
        paths, ap_paths = where.paths.get("users"), where.paths.get("access_points")
        self.notes |= dict.fromkeys(clock.notes())
        gains = measured and self._gains(measured, rosters, start)
        usual = (
            dict(zip(SIDES.values(), gains.first.shape, strict=True)) if gains else DEFAULT_COUNTS
        )
        rosters = {name: self._generated(count) for name, count in usual.items()} | rosters
        counts = {name: len(roster.kept) for name, roster in rosters.items()}
        traces = dict.fromkeys(traced, NO_TASKS) | {
            index: self._trace(file, rosters["users"], where) for index, file in files.items()
        }
        step = settings.epoch
        if "epoch" not in settings.model_fields_set:
            settings, step = with_default_epoch(settings, [traces, *later_draws])
        doubt = partial(self.warn, document)
        settings = _filled_in(
            settings, counts, fitted_area(settings, where.extent(), doubt), duration
        )
        crowd = paths.crowd(duration) if paths else (counts["users"], counts["users"])
        expected, at_once = check_size(settings, traces, crowd, document)
        check_outages(settings, counts["access_points"], document, doubt)
        check_reach(settings, where, doubt)
        if ap_paths:
            outages = [*settings.outages, *absences(ap_paths, duration)]
            settings = settings.model_copy(update={"outages": outages})
        if flight := settings.access_points.flight:
            self._used.append(digest_of_power(flight, document))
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
        devices = devices_of(settings, where.files.get("users"), document, self.warnings)
        graphs = self._graphs(settings, places_of(settings, devices["cpu"]), traces, document)
        tasks = [
            graphs[n].sized(each) if n in graphs else each for n, each in enumerate(settings.tasks)
        ]
        settings = settings.model_copy(update={"tasks": tasks})
        batteries = {}
        for place, _, battery in _batteries_in(settings):
            owners = rosters[str(place[0])]
            curves = self._curves(harvests[place][1], owners, clock) if place in harvests else None
            batteries[place[0]] = batteries_of(battery, place, len(owners.kept), curves, document)
        return Point(
            settings=settings,
            ap_positions=where.positions.get("access_points"),
            user_positions=where.positions.get("users"),
            capacity=capacity,
            server_kappa=kappa,
            idle_power=idle_power,
            devices=devices,
            graphs=graphs,
            traces=traces,
            expected_tasks=expected,
            tasks_at_once=at_once,
            step=step,
            swept=swept,
            input_digests=self._used,
            paths=paths,
            ap_paths=ap_paths,
            heights=for_each(
                settings.access_points,
                ("access_points", "height"),
                len(capacity),
                None,
                document,
                {},
            ),
            ap_batteries=batteries.get("access_points"),
            gains=gains,
            batteries=batteries.get("users"),
            origins=where.origins(),
            names=_names(rosters, gains, traces),
            channels=channels_of(
                settings, where.files.get("access_points"), document, self.warnings
            ),
        )

    def _duration(self, settings: Settings, traces: list[TraceFile], document: Document) -> float:
        late = sum(int((trace.times >= settings.duration).sum()) for trace in traces)
        is_drawn = any(each.function for each in settings.tasks)  # so its end would vary
        if late and "duration" not in settings.model_fields_set and not is_drawn:
            return math.floor(max(trace.times.max() for trace in traces)) + 1.0
        if late:
            text = f"{late:,} trace row(s) at or after {TIME.show(settings.duration)} are left out"
            cure = "Raise this" if is_drawn else "Remove this key"
            self.warn(document, ("duration",), f"{text}. {cure} to run the whole trace")
        return settings.duration

    def _movement(
        self,
        keys: Mobility,
        log: Log,
        start: float | None,
        settings: Settings,
        duration: float,
        traces: list[TraceFile],
        document: Document,
    ) -> Moving:
        deadlines = [settings.longest_deadline(1 - 1e-9)]
        deadlines += [float(np.nan_to_num(trace.attributes[:, 2]).max()) for trace in traces]
        horizon = duration + max(deadlines)
        window = self._once(
            (id(log), start, keys.max_gap, duration, horizon),
            lambda: window_of(log, keys, duration, horizon, start, document),
        )
        self.notes[window.note] = None
        for text in window.warnings:
            self.warn(document, key_of(keys), text)
        return Moving(log, window, duration, horizon)

    def _geography(
        self,
        settings: Settings,
        moving: dict[str, Moving],
        document: Document,
    ) -> Geography:
        sections = {name: getattr(settings, name) for name in DEFAULT_COUNTS}
        files = {
            name: self._read(
                keys,
                (name,),
                read_sites,
                serves=name == "access_points",
                cropped=bool(settings.crop),
            )
            for name, keys in sections.items()
            if keys.file
        }
        given = [(str(keys.positions), keys.count) for keys in sections.values()]
        where = self._once(
            (
                *map(id, files.values()),
                *given,
                *(id(each.window) for each in moving.values()),
                str(settings.crop),
            ),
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

    def _gains(self, file: GainFile, rosters: dict[str, Roster], start: float) -> Gains:
        gains, warnings = self._once(
            (id(file), *rosters.items(), start), lambda: file.matched(rosters, start)
        )
        self.warnings |= dict.fromkeys(warnings)
        return gains

    def _trace(self, file: TraceFile, roster: Roster, where: Geography) -> Trace:
        trace, warnings = self._once(
            (id(file), roster), lambda: file.for_users(roster, where.paths.get("users"))
        )
        self.warnings |= dict.fromkeys(warnings)
        return trace

    def _graphs(
        self, settings: Settings, places: Places, traces: Traces, document: Document
    ) -> dict[int, Graphs]:
        found = {}
        for index, each in enumerate(settings.tasks):
            if each.graph:
                place: KeyPath = ("tasks", *([index] if settings.tasks[1:] else []), "graph")
                graphs = graphs_of(
                    each.graph, place, places, self.sources.folder, document, self._once
                )
                found[index] = graphs
                name = each.graph.file or ".".join(map(str, place))
                self.digests[name] = graphs.digest()
                self._used.append(self.digests[name])
                self.notes[f"{name}: {graphs.note()}"] = None
                if index in traces and not np.isnan(traces[index].attributes[:, [0, 1, 3]]).all():
                    text = "the trace has sizes or cycles, but so has the graph. Leave them unread"
                    raise document.error(place, f"{text}, as in 'columns: {{size: none}}'")
        return found

    def _curves(self, file: HarvestFile, roster: Roster, clock: Clock) -> list[Curve]:
        delay = clock.since_start(file.table.path)
        curves, warnings = self._once((id(file), roster, delay), lambda: file.curves(roster, delay))
        self.warnings |= dict.fromkeys(warnings)
        return curves


class Redraw:
    """A point again, with what its functions draw for another seed or replication."""

    def __init__(
        self, builder: PointBuilder, settings: Settings, document: Document, first: Point
    ) -> None:
        self.sources = builder.sources.held()
        periods = {"epoch": first.settings.epoch, "tasks": first.settings.tasks}
        self.settings = settings.model_copy(update=periods)  # no draw chooses an epoch of its own
        self.chose_the_epoch = "epoch" not in settings.model_fields_set
        self.counts_on_epochs = False
        self.document = document
        self.first = first
        self.has_warned = bool(builder.warnings)
        self.loaded = builder._loaded  # so that files are not parsed again

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"loaded": {}}

    def built(self, seed: int, replication: int) -> tuple[Point, list[str]]:
        """With its warnings."""
        builder = PointBuilder(Path())
        builder.sources = self.sources.for_replication(replication)
        builder._loaded = dict(self.loaded)
        point = builder.build_one(
            self.settings.model_copy(update={"seed": seed}), self.document, self.first.swept
        )
        self.loaded = self.loaded or builder._loaded
        return point, list(builder.warnings)

    def __call__(self, seed: int, replication: int) -> Point:
        first = self.first
        if (seed, replication) == (first.settings.seed, 0):
            return first
        point, warnings = self.built(seed, replication)
        if warnings and not self.has_warned:
            self.has_warned = True
            warn(warnings[0], stacklevel=2)
        if _equipment(point) != _equipment(first):
            raise self.document.error(
                (),
                f"the draw of replication {replication} has other numbers of users or APs, or "
                "other servers or devices, than the first. Draw only positions, gains and tasks",
            )
        if self.chose_the_epoch and (
            needed := epoch_needed(point.settings, point.traces, self.counts_on_epochs)
        ):
            raise self.document.error(
                ("epoch",),
                f"the tasks of replication {replication} would wait too long for the epoch that "
                f"suited the first draws. State the epoch, as in 'epoch: {TIME.show(needed)}'",
            )
        return point


def _batteries_in(settings: Settings) -> Iterator[tuple[KeyPath, str, Battery]]:
    """Each with its place in the scenario, and with what a file calls its owners."""
    if battery := settings.users.device.battery:
        yield ("users", "device", "battery"), "user", battery
    if battery := settings.access_points.battery:
        yield ("access_points", "battery"), "ap", battery


def _names(
    rosters: dict[str, Roster], gains: Gains | None, traces: dict[int, Trace]
) -> dict[str, list[str]]:
    """From the file that lists them, or else from one that refers to them."""
    names = {}
    for side, roster in rosters.items():
        found = [roster.shown_names(), gains.names.get(side, {}) if gains else {}]
        if side == "users":
            found += [trace.names for trace in traces.values()]
        if known := next(filter(None, found), None):
            names[side] = [known.get(number, "") for number in range(len(roster.kept))]
    return names


def _equipment(point: Point) -> list[bytes]:
    arrays = point.capacity, point.server_kappa, point.idle_power, point.devices
    return [each.tobytes() for each in arrays]


def _filled_in(settings: Settings, counts: dict[str, int], area: Area, duration: float) -> Settings:
    update: dict[str, Any] = {
        name: getattr(settings, name).model_copy(update={"count": count})
        for name, count in counts.items()
    }
    tasks = [
        each.model_copy(update={"period": each.period or settings.epoch}) for each in settings.tasks
    ]
    return settings.model_copy(update=update | {"area": area, "duration": duration, "tasks": tasks})
