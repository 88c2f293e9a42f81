"""`load_scenario`: from a file to valid sweep points."""

import itertools
import json
import math
import os
import warnings
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

from simulator.errors import ScenarioError, quote, suggest
from simulator.inputs import limits
from simulator.inputs.given import Given, is_table
from simulator.inputs.text import decoded, read_bytes
from simulator.registry.policies import built_in, possible_families

from .builder import PointBuilder
from .checks.forecast import forecasts, least_queue
from .checks.metrics import unmeasurable
from .checks.planners import unhonoured
from .checks.plausibility import bare_number_doubts, idle_keys, unheeded_keys
from .epoch import note_on
from .keys.equipment import Harvest
from .keys.graph import as_written
from .point import Point
from .schema import Settings, typed_option
from .syntax import ranges
from .syntax.distribution import Distribution
from .syntax.document import Document, KeyPath, dump_yaml, key_name, parse_yaml
from .syntax.dotted import value_at, with_value
from .syntax.drawn import Drawn
from .syntax.fields import KeyProblem, is_list, is_off

_PACKAGE = Path(__file__).parent.parent
_FIXED = ("name", "sweep", "record", "policies", "hindsight", "measure", "metrics")
_PLAIN_WORDS = {
    "missing": "this key is needed. Add it",
    "list_type": "expected a list, such as [a, b]",
    "dict_type": "expected 'key: value' pairs",
}


@dataclass(frozen=True, repr=False)
class Scenario:
    """A checked study: one point, or one per combination of the swept values."""

    name: str
    points: tuple[Point, ...]
    resolved: dict[str, Any]  # every key with its value; loads again as the same scenario
    input_digests: dict[str, str]
    warnings: tuple[str, ...]
    notes: tuple[str, ...] = ()  # how each file was read, and what epoch was chosen

    def overview(self) -> str:
        point = self.points[0]
        area = point.settings.area
        subject = "The first point" if self.points[1:] else "A drop"
        return (
            f"{subject} has {point.user_count:,} user(s), {len(point.capacity):,} AP(s) and about "
            f"{point.expected_tasks:,.0f} task(s), over {point.settings.duration:,g} s in "
            f"{area.width:,.0f} m × {area.height:,.0f} m"
        )

    def as_yaml(self, escaped: bool = False) -> str:
        """`escaped`, it has only ASCII."""
        return dump_yaml(self.resolved, not escaped)

    def __repr__(self) -> str:
        """The keys that differ from the defaults."""
        from analysis.console import printable

        usual = read_scenario({}, {}).resolved | {"name": self.name}
        lines = [f"Scenario {self.name!r}. {self.overview()}."]
        for key, value in self.resolved.items():
            if (own := _differences(value, usual.get(key))) is not None:
                text = json.dumps(own, ensure_ascii=False).replace('"', "")
                lines.append(f"  {key}: {text if len(text) <= 160 else text[:159] + '…'}")
        return printable("\n".join(lines))


def _differences(value: Any, usual: Any) -> Any:
    """None if there are none. A policy with no options is just its name."""
    if value == usual:
        return None
    if isinstance(value, list):
        first = usual if isinstance(usual, dict) else None
        return [_differences(each, first) for each in value]
    if not isinstance(value, dict):
        return None if usual is None and value == "none" else value
    if value.keys() == {"name", "label"} and value["name"] == value["label"]:
        return value["name"]
    usual = usual if isinstance(usual, dict) else {}
    found = {key: _differences(each, usual.get(key)) for key, each in value.items()}
    return {key: each for key, each in found.items() if each is not None} or None


def load_scenario(
    source: str | os.PathLike[str] | Mapping[str, Any], overrides: Mapping[str, Any] | None = None
) -> Scenario:
    """Read a scenario from a file, a bundled name or a dict.

    `overrides` changes keys by their dotted names, as in `{"tasks.deadline": "0.3 s"}`.
    Raises ScenarioError on bad input, and warns about input that is legal but doubtful.
    """
    scenario = read_scenario(source, overrides or {})
    for text in scenario.warnings:
        warnings.warn(text, stacklevel=2)
    return scenario


def require_honoured(scenario: Scenario, families_of: Callable[[str], Collection[str]]) -> None:
    """Refuse a policy that cannot honour a key. The default one is not refused on loading."""
    for point in scenario.points:
        for each in point.settings.policies:
            if refusal := unhonoured(point.settings, each.name, families_of(each.name)):
                raise ScenarioError(f"{scenario.name}: {'.'.join(refusal[0])}: {refusal[1]}")


def bundled_scenarios() -> dict[str, Path]:
    """They lie inside the installed package, and beside it in a checkout."""
    installed = _PACKAGE / "bundled"
    folder = installed if installed.is_dir() else _PACKAGE.parent / "scenarios"
    return {path.stem: path for path in sorted(folder.glob("*.yaml"))}


def _locate(source: str | os.PathLike[str]) -> Path:
    path = Path(source)
    bundled = bundled_scenarios()
    if os.path.isfile(path):
        return path
    if len(path.parts) == 1 and key_name(path.name) in bundled:
        return bundled[key_name(path.name)]
    if os.path.exists(path):
        raise ScenarioError(f"{path}: this is not a file. Give a scenario file")
    hint = suggest(path.stem, bundled)
    raise ScenarioError(f"{path}: no such file or bundled scenario. {hint}")


def _open(source: str | os.PathLike[str] | Mapping[str, Any]) -> tuple[PointBuilder, Document, str]:
    """A builder for the scenario's folder, its raw keys, and its default name."""
    if isinstance(source, Mapping):
        return PointBuilder(Path()), Document("scenario", _plain(source)), "scenario"
    path = _locate(source)
    text = decoded(path, *read_bytes(path, limits.SCENARIO_BYTES), None)
    builder = PointBuilder(path.parent)
    document = parse_yaml(text.content, str(path))
    if not (text.encoding.lower().startswith("utf") or str(document.data).isascii()):
        builder.warn(document, (), f"not valid UTF-8; it was read as {text.encoding}")
    if document.data is None:
        builder.warn(document, (), "the file is empty, so every key has its default")
    if not isinstance(document.data, dict | None):
        raise document.error((), "expected 'key: value' lines, with a space after each colon")
    return builder, document, path.stem


def read_scenario(
    source: str | os.PathLike[str] | Mapping[str, Any],
    overrides: Mapping[str, Any],
    with_policies: bool = True,
) -> Scenario:
    """`load_scenario`, leaving the warnings to the caller. An environment brings its own policy."""
    builder, document, stem = _open(source)
    for key, value in overrides.items():
        document = _changed(document, key, _plain(value, key), "as overridden")
    if not with_policies:
        data = {
            key: value
            for key, value in (document.data or {}).items()
            if key_name(key) != "policies"
        }
        document = Document(document.name, data, document.places)
    document, sweep = _take_sweep(document, set(map(key_name, overrides)))

    def build(values: tuple[Any, ...]) -> tuple[Settings, Point]:
        varied = document
        for key, value in zip(sweep, values, strict=True):
            varied = _changed(
                varied, key, value, document.places.get(("sweep", key_name(key)), "sweep")
            )
        settings = _validate(varied)
        # The default policy is refused only when a study is made, since another may run.
        for each in settings.policies if "policies" in settings.model_fields_set else ():
            if refusal := unhonoured(settings, each.name, possible_families(each.name)):
                raise varied.error(*refusal)
        for place, doubt in (*bare_number_doubts(varied.data), *idle_keys(settings)):
            builder.warn(varied, place, doubt)
        swept = {
            _column(key): _cell(value_at(settings, key.split(".")), value)
            for key, value in zip(sweep, values, strict=True)
        }
        point = builder.build(settings, varied, swept)
        if (queue := least_queue(point)) > limits.QUEUE:
            cure = "With no deadline, all that cannot be served waits. Shorten the run"
            text = limits.too_many("tasks in the queue at the end", queue, limits.QUEUE, cure)
            raise varied.error(("duration",), text)
        own = [each.name for each in settings.policies if not built_in(each.name)]
        families = [family for name in own for family in possible_families(name)]
        if problem := unmeasurable(point, may_log=not with_policies or "controller" in families):
            raise varied.error(*problem)
        return settings, point

    combinations = list(itertools.product(*sweep.values()))
    last = build(combinations[-1])  # usually the largest, so a limit is met at once
    _check_replications(document, len(combinations) * last[0].replications)
    built = [*map(build, combinations[:-1]), last]
    points = tuple(point for _, point in built)
    _check_points(document, points)
    unheeded = unheeded_keys([each for each, _ in built]) if with_policies else ()
    for place, forecast in (*forecasts(points), *unheeded):
        builder.warn(document, place, forecast)
    # What was filled in can differ between points, so a sweep shows it as it was left.
    shown = built[0][0] if sweep else points[0].settings
    name = shown.name or stem
    # Printed as text, the number for a plug-in's option would be read back as text.
    typed = {
        key: typed_option(values) if key_name(key).startswith("policies.") else values
        for key, values in sweep.items()
    }
    resolved = {"name": name} | shown.model_dump() | {"sweep": json.loads(json.dumps(typed))}
    resolved["outages"] = [each.model_dump() for each in built[0][0].outages]  # without absences
    if len(resolved["tasks"]) == 1:
        resolved["tasks"] = resolved["tasks"][0]
    notes = list(builder.notes)
    if "epoch" not in built[0][0].model_fields_set:
        notes += note_on({point.settings.epoch for point in points})
        if sweep:
            del resolved["epoch"]
    return Scenario(name, points, resolved, builder.digests, tuple(builder.warnings), tuple(notes))


def _plain(value: Any, key: str = "") -> Any:
    """Python values as YAML would give them. `key` is the one that they are given for."""
    last = key_name(key.rpartition(".")[2])
    if last == "file" and is_table(value):
        return Given.of(value)
    if last == "function" and callable(value):
        return Drawn.of(value)
    if last == "power" and callable(value):
        return {"function": Drawn.of(value)}
    if hasattr(value, "is_directed"):
        try:
            value = {"steps": as_written(value)} if last != "steps" else as_written(value)
        except ValueError as error:
            raise ScenarioError(f"{key}: {error}") from None
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, Mapping):
        return {str(name): _plain(item, str(name)) for name, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [_plain(item, key) for item in value]
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _changed(document: Document, key: str, value: Any, place: str) -> Document:
    parts = key.split(".")
    path: KeyPath = tuple(int(part) if part.isdecimal() else key_name(part) for part in parts)
    kept = {known: text for known, text in document.places.items() if known[: len(path)] != path}
    changed = Document(document.name, None, kept | {path: place})
    try:
        if not all(parts) or len(parts) > limits.YAML_DEPTH:
            raise ValueError("write the key with dots between its parts, such as tasks.deadline")
        changed.data = with_value(document.data, parts, value)
    except ValueError as error:
        raise changed.error(path, str(error)) from None
    return changed


def _take_sweep(document: Document, overridden: set[str]) -> tuple[Document, dict[str, list[Any]]]:
    """Split the sweep off. A key that was overridden is no longer swept."""
    data = dict(document.data or {})
    written = next((data.pop(key) for key in list(data) if key_name(key) == "sweep"), None)
    written = {} if is_off(written) else written
    if not isinstance(written, dict):
        raise document.error(("sweep",), "expected keys with lists, such as {users.count: [8, 16]}")
    written = dict(written)
    for key, values in written.items():
        try:
            values = written[key] = ranges.expand(values) if isinstance(values, dict) else values
        except ValueError as error:
            raise document.error(
                ("sweep", key),
                f"{error}. Or give a dotted key a list, such as users.count: [8, 16]",
            ) from None
        if not is_list(values) or not values:
            raise document.error(
                ("sweep", key),
                "expected a dotted key with a list of values, such as users.count: [8, 16]",
            )
        if key_name(key) in _FIXED:
            raise document.error(
                ("sweep", key), "this is the same for the whole study. Set it outside the sweep"
            )
    sweep = {
        key.strip(): values for key, values in written.items() if key_name(key) not in overridden
    }
    size = math.prod(map(len, sweep.values()))
    if size > limits.SWEEP_POINTS:
        raise document.error(
            ("sweep",), limits.too_many("points", size, limits.SWEEP_POINTS, "Split it")
        )
    return Document(document.name, data, document.places), sweep


def _validate(document: Document) -> Settings:
    try:
        return Settings.model_validate(document.data)
    except ValidationError as failure:
        first = failure.errors()[0]
    path = list(first["loc"])
    cause = first.get("ctx", {}).get("error")
    if isinstance(cause, KeyProblem):
        path.append(cause.key)
    written = {key_name(key): value for key, value in document.data.items()}
    if path[1:2] == [0] and not is_list(written.get(str(path[0]))):
        del path[1]  # a lone entry was not written as a list
    raise document.error(tuple(path), str(cause or _PLAIN_WORDS.get(first["type"], first["msg"])))


def _column(key: str) -> str:
    """`tasks` is already a column of the summary."""
    return "tasks.classes" if key_name(key) == "tasks" else key


def _cell(value: Any, written: Any) -> float | int | str:
    """A swept value for its column: a number in SI units, or else short text."""
    if isinstance(value, Harvest) and not value.file:
        value = value.power
    if isinstance(value, Distribution) and value.form == "constant":
        return "none" if value.values[0] == math.inf else value.values[0]
    if isinstance(value, str | int | float) and not isinstance(value, bool):
        return str(value) if isinstance(value, str) else value
    if is_off(written) and not isinstance(value, BaseModel):
        return "none"
    return (
        written
        if isinstance(written, str)
        else json.dumps(written, ensure_ascii=False).replace('"', "")
    )


def _check_replications(document: Document, total: int) -> None:
    if total > limits.REPLICATIONS:
        text = limits.too_many("replications in all", total, limits.REPLICATIONS, "Split the study")
        raise document.error(("replications",), text)


def _check_points(document: Document, points: tuple[Point, ...]) -> None:
    _check_replications(document, sum(point.settings.replications for point in points))
    seen = set()
    for point in points:
        values = tuple(point.swept.values())
        if values in seen:
            raise document.error(
                ("sweep",), f"the point {quote(point.swept)} comes twice. Keep one"
            )
        seen.add(values)
    if len({tuple(policy.label for policy in point.settings.policies) for point in points}) > 1:
        raise document.error(
            ("sweep",), "it changes a policy's label. List the policies under 'policies'"
        )
