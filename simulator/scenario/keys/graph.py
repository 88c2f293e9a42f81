"""The keys under `tasks.graph`."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, ValidationError, model_validator

from simulator.errors import quote
from simulator.inputs.graphs.attributes import OF_EDGES, OF_STEPS, picked
from simulator.inputs.graphs.graph import Graph, Place, Step
from simulator.quantities import units
from simulator.scenario.syntax.document import key_name
from simulator.scenario.syntax.fields import (
    FUNCTION,
    NUMBER_OR_TEXT,
    SWITCH,
    TEXT,
    Column,
    KeyProblem,
    Reader,
    Section,
    Switchable,
    is_list,
    is_off,
    key,
    quantity,
    read_text,
)

BITS = quantity(units.DATA, 0, 1e15)
CYCLES = quantity(units.CYCLES, 0, 1e24)
COUNT = quantity(units.FRACTION, 0, 1e12)
_PLACES = {"device": "device", "local": "device", "cloud": "cloud", "default": "default"}


def _place(written: Any) -> Place:
    name = key_name(written)
    if not (name in _PLACES or name.isdecimal()):
        raise ValueError(
            f"{quote(written)} is no place. Give device, cloud, default or an AP's number"
        )
    return _PLACES.get(name) or int(name)


def _read_cycles(value: Any) -> Any:
    if isinstance(value, dict):
        return {_place(place): CYCLES.read(each) for place, each in value.items()}
    return CYCLES.read(value)


def _read_after(value: Any) -> dict[str, float | None]:
    if not isinstance(value, dict):
        value = dict.fromkeys(
            map(read_text, value if is_list(value) else [] if value is None else [value])
        )
    return {read_text(n): None if is_off(bits) else BITS.read(bits) for n, bits in value.items()}


def _show_after(after: dict[str, float | None]) -> Any:
    if all(bits is None for bits in after.values()):
        return list(after)
    return {name: "none" if bits is None else BITS.show(bits) for name, bits in after.items()}


def _show_cycles(cycles: Any) -> Any:
    return (
        {str(place): each for place, each in cycles.items()} if isinstance(cycles, dict) else cycles
    )


_BY_NAME = {"type": "object", "additionalProperties": NUMBER_OR_TEXT}
PROFILE = Reader(_read_cycles, _show_cycles, {"anyOf": [NUMBER_OR_TEXT, _BY_NAME]})
AFTER = Reader(_read_after, _show_after, {"anyOf": [NUMBER_OR_TEXT, {"type": "array"}, _BY_NAME]})


class StepKeys(Section):
    cycles: Annotated[Any, PROFILE] = Field(description="One value, or one for each place.")
    input: Annotated[float, BITS] = key(0, "Data that starts on the device.")
    output: Annotated[float | None, BITS.or_off()] = key("none", "Data that it makes.")
    after: Annotated[Any, AFTER] = key(
        [], "Earlier steps, each with its edge's size if it has one."
    )
    pinned: Annotated[bool, SWITCH] = key(False, "Whether it must run on the device.")


def as_written(graph: Any) -> dict[str, Any]:
    """A NetworkX graph, as the key `steps` would have it. Other attributes are left out."""
    if not graph.is_directed() or graph.is_multigraph():
        raise ValueError("give a networkx.DiGraph")
    steps = {}
    for name, own in graph.nodes.items():
        after = {}
        for source, edge in graph.pred[name].items():
            whose = f"the edge from {quote(source)} to {quote(name)}"
            after[str(source)] = picked(edge, OF_EDGES, whose).get("bits")
        steps[str(name)] = picked(own, OF_STEPS, f"step {quote(name)}") | {"after": after}
    if len(steps) < len(graph):
        raise ValueError("two steps' names read alike as text. Rename one")
    return steps


def _named(value: Any) -> Any:
    return (
        {read_text(name): each for name, each in value.items()}
        if isinstance(value, dict)
        else value
    )


class GraphKeys(Section):
    steps: Annotated[dict[str, StepKeys] | None, BeforeValidator(_named), Switchable] = key(
        None, "By name."
    )
    file: Annotated[str, TEXT] | None = key(
        None, "DOT, WfFormat or ONNX. With * in it, each task draws one of the files."
    )
    function: Annotated[str, FUNCTION] | None = key(None, "It draws a graph for each task.")
    attributes: dict[str, Annotated[Column | None, Switchable]] | None = key(
        None, "For DOT: the attribute that holds cycles, input, output, pinned or an edge's bits."
    )
    reference_cpu: Annotated[float | None, quantity(units.CPU_RATE, 1e-3, 1e20).or_off()] = key(
        None, "For WfFormat: the CPU rate at which its times were measured."
    )
    cycles_per_operation: Annotated[float, quantity(units.FRACTION, 1e-9, 1e9)] = key(
        1, "For ONNX."
    )
    operations: dict[str, Annotated[float, COUNT]] | None = key(
        None, "For ONNX: by operator, the operations for each number of its output."
    )
    encoding: Annotated[str, TEXT] | None = key(None, "The file's. Detected by default.")

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if [self.steps, self.file, self.function].count(None) != 2:
            raise KeyProblem("steps", "give one of steps, file and function")
        return self

    def idle_keys(self) -> list[str]:
        kind = (self.file or "").lower().rpartition(".")[2]
        used = {"json": ["reference_cpu"], "onnx": ["cycles_per_operation", "operations"]}
        own = used.get(kind, ["attributes"]) if self.file else []
        return [each for each in ("attributes", *used["json"], *used["onnx"]) if each not in own]

    def graph(self) -> Graph:
        """Of its `steps`. Raises ValueError."""
        return Graph([Step(name, **dict(keys)) for name, keys in (self.steps or {}).items()])


def drawn_graph(given: Any) -> Graph:
    """What a user's function returned. Raises ValueError."""
    if hasattr(given, "is_directed"):
        given = as_written(given)
    if not isinstance(given, Mapping):
        raise ValueError(
            f"expected a networkx.DiGraph or a dictionary of steps, not {type(given).__name__}"
        )
    steps = given["steps"] if list(given) == ["steps"] else given
    try:
        return GraphKeys.model_validate({"steps": dict(steps)}).graph()
    except ValidationError as failure:
        first = failure.errors()[0]
        cause = first.get("ctx", {}).get("error")
        where = [*first["loc"][1:], *([cause.key] if isinstance(cause, KeyProblem) else [])]
        raise ValueError(f"{'.'.join(map(str, where))}: {cause or first['msg']}") from None
