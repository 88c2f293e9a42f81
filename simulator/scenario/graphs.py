"""Where a class's graphs come from: its keys, files, or a function's draws."""

import glob
import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean
from typing import Any

import numpy as np

from simulator.errors import ScenarioError, describe, quote
from simulator.inputs import limits
from simulator.inputs.graphs.dot import dot_steps
from simulator.inputs.graphs.graph import Graph
from simulator.inputs.graphs.onnx_model import model_steps
from simulator.inputs.graphs.wfformat import workflow_steps
from simulator.inputs.text import decoded, read_bytes

from .keys.graph import GraphKeys, drawn_graph
from .keys.tasks import TaskClass
from .schema import Settings
from .syntax.distribution import Distribution
from .syntax.document import Document, KeyPath, key_name
from .syntax.drawn import Drawn

DRAWS_SEEN = 10  # of a function, to check it and to size the run


@dataclass(frozen=True)
class Places:
    """Those of a scenario, which a graph must suit."""

    aps: int
    has_cloud: bool
    devices_compute: bool  # whether some do,
    all_compute: bool  # and whether all do

    def check(self, graph: Graph) -> Graph:
        needed: list[str | int] = [*range(self.aps)]
        needed += ["cloud"] * self.has_cloud + ["device"] * self.devices_compute
        for step, profile in zip(graph.steps, graph.profiles, strict=True):
            if step.pinned and not self.all_compute:
                raise ValueError(
                    f"step {quote(step.name)} is pinned to the device, which has no CPU. Give it "
                    "one, as in 'users: {device: {cpu: 1 GHz}}'"
                )
            for place in () if "default" in profile else ["device"] if step.pinned else needed:
                if place not in profile:
                    raise ValueError(
                        f"step {quote(step.name)} has no cycles for {place}. Add them, or a default"
                    )
            for place in profile:
                if isinstance(place, int) and place >= self.aps:
                    raise ValueError(
                        f"step {quote(step.name)} has cycles for AP {place}, but the APs are 0 to "
                        f"{self.aps - 1}"
                    )
        return graph


@dataclass(frozen=True)
class Graphs:
    """Each task takes one of `known`. With a function, those are only a sample of its draws."""

    known: list[Graph]
    places: Places
    function: Drawn | None = None

    def pick(self, chance: float) -> Graph:
        """`chance` is the task's own uniform draw."""
        if self.function is None:
            return self.known[int(chance * len(self.known))]
        try:
            given = self.function(np.random.default_rng(int(chance * 2**52)))
        except MemoryError:
            raise
        except Exception as error:
            source = getattr(getattr(self.function.function, "__code__", None), "co_filename", "")
            text = f"it raised {describe(error, source)}"
            raise ScenarioError(f"the graph function {quote(self.function)}: {text}") from error
        try:
            return self.places.check(drawn_graph(given))
        except ValueError as error:
            raise ScenarioError(f"the graph function {quote(self.function)}: {error}") from None

    def digest(self) -> str:
        return hashlib.sha256(repr([each.steps for each in self.known]).encode()).hexdigest()

    def note(self) -> str:
        first = self.known[0].summary()
        if self.function:
            return f"each task draws its own. One draw has {first}"
        return f"{len(self.known):,} graphs. The first has {first}" if self.known[1:] else first

    def sized(self, keys: TaskClass) -> TaskClass:
        """With the mean sizes of its graphs, for whatever judges the load."""
        bits = fmean(each.bits for each in self.known)
        means = {
            "size": bits,
            "cycles_per_bit": fmean(each.total_cycles for each in self.known) / bits,
            "result_size": fmean(each.result_bits for each in self.known),
        }
        return keys.model_copy(update={n: Distribution("constant", (x,)) for n, x in means.items()})


def graphs_of(
    keys: GraphKeys,
    place: KeyPath,
    places: Places,
    folder: Path,
    document: Document,
    once: Callable[[Any, Callable[[], Graph]], Graph],
) -> Graphs:
    """`once` keeps what has been read, by a key."""
    if isinstance(keys.function, Drawn):
        drawn = Graphs([], places, keys.function)
        return Graphs(
            [drawn.pick(n / DRAWS_SEEN) for n in range(DRAWS_SEEN)], places, keys.function
        )
    if keys.file is None:
        try:
            return Graphs([places.check(keys.graph())], places)
        except ValueError as error:
            raise document.error((*place, "steps"), str(error)) from None
    known = []
    for path in _paths(keys.file, folder, (*place, "file"), document):
        try:
            known.append(places.check(once((path, repr(keys)), lambda: _read(path, keys))))  # noqa: B023
        except ValueError as error:
            raise (
                error if isinstance(error, ScenarioError) else ScenarioError(f"{path}: {error}")
            ) from None
    return Graphs(known, places)


def _paths(name: str, folder: Path, place: KeyPath, document: Document) -> list[Path]:
    pattern = Path(name.replace("\\", "/")).expanduser()
    if (folder / pattern).exists() or not glob.has_magic(name):
        return [folder / pattern]
    found = sorted(glob.glob(str(pattern), root_dir=folder))  # noqa: PTH207
    if not found:
        raise document.error(
            place, f"no file matches {quote(name)}. It is looked for beside the scenario"
        )
    if len(found) > limits.GRAPH_FILES:
        raise document.error(
            place, limits.too_many("files", len(found), limits.GRAPH_FILES, "Choose fewer")
        )
    return [folder / each for each in found]


def _read(path: Path, keys: GraphKeys) -> Graph:
    kind = path.suffix.lower()
    content, digest = read_bytes(path, limits.MODEL_BYTES if kind == ".onnx" else limits.DATA_BYTES)
    if kind == ".onnx":
        return Graph(model_steps(content, keys.cycles_per_operation, keys.operations or {}))
    text = decoded(path, content, digest, keys.encoding).content
    if kind == ".json":
        return Graph(workflow_steps(text, keys.reference_cpu))
    return Graph(
        dot_steps(text, {key_name(n): each for n, each in (keys.attributes or {}).items()})
    )


def places_of(settings: Settings, device_cpu: Any) -> Places:
    aps = settings.access_points.count or 0
    return Places(aps, bool(settings.cloud), bool(device_cpu.any()), bool(device_cpu.all()))
