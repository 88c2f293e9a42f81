"""Puts the sites, the users and their movement on one map, and crops it."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np

from simulator.errors import ScenarioError
from simulator.inputs import plane
from simulator.inputs.movement.log import Log
from simulator.inputs.movement.paths import Paths
from simulator.inputs.outliers import NOUNS, Spots, Survey
from simulator.inputs.roster import Roster
from simulator.inputs.sites import Sites
from simulator.numerics.arrays import Floats, Ints
from simulator.quantities.units import LENGTH

from .schema import Settings
from .syntax.document import Document
from .window import Window

Placed = TypeVar("Placed", Sites, Log)
FAR_FROM_ZERO = 1e5  # metres; on such a grid, a small centre can only be degrees
DEFAULT_COUNTS = {"access_points": 4, "users": 8}


@dataclass
class Geography:
    """Each dict is by scenario key, and lacks what is generated. Positions are in metres."""

    positions: dict[str, Floats] = field(default_factory=dict)
    files: dict[str, Sites] = field(default_factory=dict)  # the rows that are kept
    rosters: dict[str, Roster] = field(default_factory=dict)
    paths: dict[str, Paths] = field(default_factory=dict)
    survey: Survey | None = None
    notes: list[str] = field(default_factory=list)

    def extent(self) -> list[Floats]:
        """Every place that is given."""
        travelled = [end for each in self.paths.values() for end in (each.origin, each.target)]
        return [*self.positions.values(), *travelled]

    def origins(self) -> dict[str, list[str]]:
        """Who each number is, where it is not simply the row of a file."""
        return {
            name: [roster.names[0][row] for row in roster.kept]
            if roster.names
            else [f"line {line}" for line in self.files[name].table.lines]
            for name, roster in self.rosters.items()
            if roster.by_name or len(roster.kept) < roster.listed
        }


class Moving(NamedTuple):
    log: Log
    window: Window  # the part of it to use
    duration: float
    horizon: float  # when the run's last task ends


class Mapper:
    def __init__(
        self,
        settings: Settings,
        files: dict[str, Sites],
        moving: dict[str, Moving],
        document: Document,
    ) -> None:
        self.settings = settings
        placed: list[Sites | Log] = [*files.values(), *(each.log for each in moving.values())]
        grids = [each.grid for each in placed]
        self.grid = grids[0] if grids else None
        crops_in_degrees = (
            settings.crop
            and placed
            and np.abs(settings.crop.center).max() <= 360
            and np.abs(placed[0].coordinates).max(1).min() > FAR_FROM_ZERO
        )
        if all(each.geographic or each.grid for each in placed) and (
            crops_in_degrees or any(each != self.grid for each in grids)
        ):
            files = {name: _off_its_grid(sites) for name, sites in files.items()}
            moving = {n: each._replace(log=_off_its_grid(each.log)) for n, each in moving.items()}
        self.files = files
        self.moving = moving
        self.document = document
        self.crop = settings.crop
        self.map = Geography()

    def draw(self) -> Geography:
        for name in DEFAULT_COUNTS:
            if given := getattr(self.settings, name).positions:
                self.map.positions[name] = np.array(given)
                self.map.rosters[name] = Roster.of(len(given))
        spots = {name: _spots(sites) for name, sites in self.files.items()}
        spots |= {name: _fixes(each.log, each.window) for name, each in self.moving.items()}
        if not spots:
            return self.map
        self.geographic = self._in_degrees()
        self.centre = self._centre(next(iter(spots.values())))
        kept = {name: self._inside(each) for name, each in spots.items()}
        self._survey({name: _only(each, kept[name]) for name, each in spots.items()})
        for name, sites in self.files.items():
            self._place_sites(name, sites, kept[name])
        for name, moving in self.moving.items():
            self._place_movers(name, *moving)
        if self.geographic:
            self._start_from_the_corner()
        return self.map

    def _in_degrees(self) -> bool:
        forms = {sites.table.path: sites.geographic for sites in self.files.values()}
        forms |= {each.log.path: each.log.geographic for each in self.moving.values()}
        in_degrees = [path for path, geographic in forms.items() if geographic]
        if in_degrees and (self.map.positions or len(in_degrees) < len(forms)):
            raise ScenarioError(
                f"{in_degrees[0]}: this file is in latitude and longitude, but the other "
                "positions are in metres, and nothing relates the two. Give both in the same form"
            )
        return bool(in_degrees)

    def _centre(self, first: Spots) -> Floats:
        self.middle = plane.middle(first.coordinates, self.geographic)
        if self.crop and self.geographic and self.grid and np.abs(self.crop.center).max() > 360:
            return plane.in_degrees(np.array([self.crop.center]), self.grid)[0]
        if self.crop and self.geographic and abs(self.crop.center[0]) > 90:
            raise self.document.error(("crop", "center"), "give the latitude first, within ±90°")
        return np.array(self.crop.center) if self.crop else self.middle

    def _inside(self, spots: Spots) -> Ints:
        if not self.crop:
            return np.arange(len(spots.owner))
        reach = plane.distances(spots.coordinates, self.centre, self.geographic)
        return np.flatnonzero(reach <= self.crop.radius)

    def _survey(self, spots: dict[str, Spots]) -> None:
        counts = {
            name: len(self.map.positions.get(name, ()))
            or getattr(self.settings, name).count
            or usual
            for name, usual in DEFAULT_COUNTS.items()
        }
        self.map.survey = Survey(spots, counts, self.geographic, self.centre, bool(self.crop))
        self.map.survey.check()

    def _flat(self, coordinates: Floats) -> Floats:
        return plane.project(coordinates, self.centre) if self.geographic else coordinates

    def _note_crop(self, name: str, path: Path, kept: int, listed: int) -> None:
        if self.crop and not kept:
            raise self.document.error(
                ("crop",),
                f"none of the {NOUNS[name]} in {path.name} is within "
                f"{LENGTH.show(self.crop.radius)} of this center. Widen it, or try "
                f"'center: {self.middle.round(5).tolist()}'",
            )
        if self.crop:
            self.map.notes.append(f"{path}: the crop keeps {kept:,} of {listed:,} {NOUNS[name]}")

    def _place_sites(self, name: str, sites: Sites, rows: Ints) -> None:
        path = sites.table.path
        listed = len(sites.coordinates)
        self._note_crop(name, path, len(rows), listed)
        self.map.files[name] = sites.keeping(rows) if self.crop else sites
        self.map.positions[name] = self._flat(sites.coordinates[rows])
        self.map.rosters[name] = Roster(listed, rows, path, sites.names)

    def _place_movers(
        self, name: str, log: Log, window: Window, duration: float, horizon: float
    ) -> None:
        ends = window.legs, window.legs + 1
        times = [log.time[fixes] - window.start for fixes in ends]
        places = [self._flat(log.coordinates[fixes]) for fixes in ends]
        paths = Paths(log.user[window.legs], times[0], times[1], *places).until(horizon)
        before = len(np.unique(paths.user[paths.start < duration]))
        if self.crop:
            paths = paths.within(self._flat(self.centre[None])[0], self.crop.radius)
        users = np.unique(paths.user[paths.start < duration])
        who = "user(s)" if name == "users" else "AP(s)"
        self.map.notes.append(
            f"{log.path}: {before:,} of its {len(log.names):,} {who} appear in the run"
        )
        self._note_crop(name, log.path, len(users), before)
        self.map.rosters[name] = roster = Roster(len(log.names), users, log.path, [log.names], True)
        paths = replace(paths, user=roster.renumbered(paths.user))
        self.map.paths[name] = paths.keeping(paths.user >= 0)
        self.map.positions[name] = self.map.paths[name].positions(0.0)

    def _start_from_the_corner(self) -> None:
        """Degrees become metres east and north of the south-west corner."""
        corner = np.vstack(self.map.extent()).min(0)
        self.map.positions = {name: each - corner for name, each in self.map.positions.items()}
        self.map.paths = {
            name: replace(each, origin=each.origin - corner, target=each.target - corner)
            for name, each in self.map.paths.items()
        }


def _off_its_grid(file: Placed) -> Placed:
    """Files in different reference systems meet in degrees."""
    if file.geographic:
        return file
    return replace(file, coordinates=plane.in_degrees(file.coordinates, file.grid), geographic=True)


def _spots(sites: Sites) -> Spots:
    path, lines = sites.table.path, sites.table.lines
    return Spots(path, sites.coordinates, np.arange(len(lines)), lambda row: (path, lines[row]))


def _fixes(log: Log, window: Window) -> Spots:
    fixes = np.union1d(window.legs, window.legs + 1)
    return Spots(
        log.path, log.coordinates[fixes], log.user[fixes], lambda row: log.place(fixes[row])
    )


def _only(spots: Spots, rows: Ints) -> Spots:
    return Spots(
        spots.path, spots.coordinates[rows], spots.owner[rows], lambda row: spots.place(rows[row])
    )
