"""Files with too many rows, or far ones: one refusal that lists them all, with a crop to paste."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from simulator.errors import ScenarioError
from simulator.numerics.arrays import Floats, Ints
from simulator.quantities.units import LENGTH

from . import limits, plane

MOST_LISTED = 10
CROWD = 4.0  # a stray is this many times further from the middle than three rows in four
FAR_FROM_APS, SAMPLE = 10.0, 400  # times the APs' usual spacing, judged from so many points


@dataclass(frozen=True)
class Spots:
    """The rows of one file that place APs or users."""

    path: Path
    coordinates: Floats  # as in the file
    owner: Ints  # the AP or user that each row places
    place: Callable[[int], tuple[Path, int]]  # a row's file and line


@dataclass(frozen=True)
class Survey:
    files: Mapping[str, Spots]  # by scenario key
    counts: Mapping[str, int]  # of APs and users, where no file gives them
    geographic: bool
    centre: Floats
    cropped: bool

    def check(self) -> None:
        problems = [text for spots in self.files.values() if (text := self._far_rows(spots))]
        reach = {name: np.zeros(len(spots.owner)) for name, spots in self.files.items()}
        if excess := _past_a_limit(self._counts_within(reach, math.inf)):
            # Only the files' own numbers can be cropped.
            blamed = [spots.path for name, spots in self.files.items() if name in excess[0]]
            problems += [f"{path}: {excess[1]}" for path in blamed[-1:]]
        if problems:
            raise ScenarioError("\n".join([*problems, self.advice() or "Correct or remove rows"]))

    def advice(self) -> str:
        """A crop that leaves the strays out and meets the limits, or nothing if none does."""
        centre = np.round(self.centre, 5 if self.geographic else 1)
        reach = {
            name: plane.distances(spots.coordinates, centre, self.geographic)
            for name, spots in self.files.items()
        }
        radius = _two_digits(max(map(self._crowd_radius, reach.values())) + 1.0, math.ceil)
        while _past_a_limit(kept := self._counts_within(reach, radius)) and radius > 1:
            radius = _two_digits(0.999 * radius, math.floor)
        if _past_a_limit(kept) or 0 in kept.values():
            return ""
        what = " and ".join(f"{kept[name]:,} {NOUNS[name]}" for name in self.files)
        how = "change the scenario's crop to" if self.cropped else "add this line to the scenario"
        return (
            f"To keep the {what} near the middle, {how}:\n"
            f"crop: {{center: {centre.tolist()}, radius: {LENGTH.show(radius)}}}"
        )

    def _crowd_radius(self, reach: Floats) -> float:
        near = reach[reach < 0.99 * plane.WIDEST] if self.geographic else reach
        return float(near[near <= CROWD * np.quantile(near, 0.75)].max()) if len(near) else 0.0

    def has_strays(self, name: str) -> bool:
        reach = plane.distances(self.files[name].coordinates, self.centre, self.geographic)
        return bool(reach.max() > self._crowd_radius(reach))

    def _counts_within(self, reach: Mapping[str, Floats], radius: float) -> dict[str, int]:
        return dict(self.counts) | {
            name: len(np.unique(spots.owner[reach[name] <= radius]))
            for name, spots in self.files.items()
        }

    def _far_rows(self, spots: Spots) -> str:
        if not self.geographic:
            return ""
        reach = plane.distances(spots.coordinates, self.centre, True)
        swapped = plane.distances(spots.coordinates[:, ::-1], self.centre, True)
        looks_swapped = (reach > 20e3) & (swapped < reach / 10) & (not self.cropped)
        looks_swapped |= np.isinf(reach)
        rows = np.flatnonzero((reach > plane.WIDEST) | looks_swapped)
        if not len(rows):
            return ""
        first = next(iter(self.files.values()))
        others = "the other rows" if spots is first else f"the sites in {first.path.name}"
        measured = reach[rows][np.isfinite(reach[rows])] / 1e3
        text = "have a latitude beyond 90°"
        if len(measured):
            text = f"lie up to {measured.max():,.0f} km from {others}"
        text = f"{len(rows):,} row(s) {text}, and one flat map reaches {plane.WIDEST / 1e3:g} km"
        if count := looks_swapped.sum():
            text += f". In {count:,}, latitude and longitude look swapped"
            text += "" if spots is first else ", here or there"
        places = sorted(map(spots.place, rows.tolist()))
        listed = ", ".join(
            f"{line}" if path == places[0][0] else f"{path.name}:{line}"
            for path, line in places[:MOST_LISTED]
        )
        more = f" and {len(rows) - MOST_LISTED:,} more" if len(rows) > MOST_LISTED else ""
        lines = f" The lines: {listed}{more}." if len(rows) > 1 else ""
        return f"{places[0][0]}, line {places[0][1]}: {text}.{lines}"


NOUNS = {"access_points": "sites", "users": "users"}


def _past_a_limit(counts: Mapping[str, int]) -> tuple[tuple[str, ...], str] | None:
    """The keys to blame, and the words."""
    aps, users = counts["access_points"], counts["users"]
    for keys, what, amount, limit in (
        (("access_points",), "sites", aps, limits.ACCESS_POINTS),
        (("users",), "users", users, limits.USERS),
        (("access_points", "users"), "users × APs", aps * users, limits.LINKS),
    ):
        if amount > limit:
            return keys, limits.too_many(what, amount, limit, "").strip()
    return None


def _two_digits(value: float, rounding: Callable[[float], int]) -> float:
    unit = 10.0 ** (math.floor(math.log10(value)) - 1)
    return round(rounding(value / unit) * unit, 3)


def far_from_aps(aps: Floats, users: Floats) -> str:
    """Words for it, if most users are much further from an AP than the APs are from each other."""
    aps = np.unique(aps, axis=0)

    def ranked(points: Floats) -> Floats:
        sample = points[:: len(points) // SAMPLE + 1]
        return np.sort(np.hypot(*(sample.T[:, :, None] - aps.T[:, None, :])), axis=1)

    spacing = np.median(ranked(aps)[:, 1]) if len(aps) > 1 else 500.0
    usual = np.median(ranked(users)[:, 0])
    if usual <= max(FAR_FROM_APS * spacing, 1e3):
        return ""
    apart = f", though the APs are typically {spacing:,.0f} m apart" if len(aps) > 1 else ""
    return f"half of the users are over {usual / 1e3:,.1f} km from any AP{apart}"
