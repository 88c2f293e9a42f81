"""GPX: its tracks as a log of movement, or its waypoints as positions."""

from pathlib import Path

from simulator.errors import ScenarioError
from simulator.inputs import limits
from simulator.inputs.text import Text

from .grid import Grid
from .markup import XmlReader


class _Reader(XmlReader):
    def __init__(self, path: Path, point: str) -> None:
        super().__init__(path)
        self.point = point
        self.open = [""]
        self.text = ""
        self.points: list[dict[str, object]] = []
        self.tracks: list[str] = []  # their names
        self.segments = 0
        self.parser.StartElementHandler, self.parser.EndElementHandler = self._start, self._end
        self.parser.CharacterDataHandler = self._characters
        self.parser.buffer_text = True

    def _start(self, tag: str, given: dict[str, str]) -> None:
        tag = tag.rpartition(":")[2]
        self.text = ""
        self.open.append(tag)
        self.segments += tag == "trkseg"
        if tag == "trk":
            self.tracks.append(f"track {len(self.tracks) + 1}")
        elif tag == self.point:
            if not {"lat", "lon"} <= given.keys() or (tag == "trkpt" and not self.tracks):
                raise self.error(f"this <{tag}> lacks its lat, lon or <trk>. Export it again")
            self.points.append({**given, "track": len(self.tracks) - 1, "segment": self.segments})

    def _characters(self, text: str) -> None:
        self.text += text

    def _end(self, _: str) -> None:
        tag = self.open.pop()
        if tag in ("time", "name") and self.open[-1] == self.point:
            self.points[-1][tag] = self.text
        elif tag == "name" and self.open[-1] == "trk" and (name := self.text.strip()):
            is_taken = name in self.tracks  # names need not differ
            self.tracks[-1] = f"{name} (track {len(self.tracks)})" if is_taken else name


def read_gpx(path: Path, text: Text, timed: bool, quota: limits.Quota) -> Grid:
    quota(text.content.count("<wpt "))
    reader = _Reader(path, "trkpt" if timed else "wpt")
    reader.parse(text.content)
    if not timed:
        if not reader.points:
            cure = "If it holds tracks, give it as 'mobility: {file: ...}' under 'users'"
            raise ScenarioError(f"{path}: this GPX file has no waypoints. {cure}")
        is_named = all("name" in each for each in reader.points)
        header = ["lat", "lon", "name"] if is_named else ["lat", "lon"]
    elif not any("time" in each for each in reader.points):
        cure = "Export a recorded track, not a planned route"
        raise ScenarioError(f"{path}: this GPX file has no track points with times. {cure}")
    else:
        header = ["user", "time", "lat", "lon", "gpx_segment"]
        for each in reader.points:
            each["user"], each["gpx_segment"] = reader.tracks[each["track"]], each["segment"]  # type: ignore[call-overload]
    rows = [list(map(each.get, header)) for each in reader.points]
    return Grid(text.digest, "GPX", "point", header, len(rows), rows.copy)
