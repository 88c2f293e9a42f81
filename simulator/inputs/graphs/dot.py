"""Graphviz's DOT, as daggen and NetworkX write it."""

import contextlib
import io
import re
import warnings
from collections.abc import Iterator, Mapping
from typing import Any

from simulator.errors import quote, suggest
from simulator.inputs import limits
from simulator.inputs.keys import Column
from simulator.quantities import units

from .attributes import OF_EDGES, OF_STEPS, picked
from .graph import Step

KINDS = {"cycles": units.CYCLES, "input": units.DATA, "output": units.DATA, "bits": units.DATA}
_DEFAULTS = ("node", "edge", "graph")  # statements that look like nodes
_DAGGEN = "For daggen, write 'attributes: {cycles: size, bits: {name: size, unit: B}}'"
_SWITCH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
_QUOTED = r'"(?:\\.|[^"\\])*"'
# DOT has no exponents or units, so pydot would read `2e8` as 2, and `1.5 Mbit` as 1.5.
_AMOUNT = re.compile(
    rf"{_QUOTED}|//[^\n]*|/\*.*?\*/|#[^\n]*|<[^>]*>"
    r"|=\s*(?P<amount>[-+]?[\d.]+(?:[eE][-+]?\d+)?(?:[ \t]*[^\W\d]+\b(?!\s*[=\[-]))?)(?![\w.])",
    re.DOTALL,
)


def dot_steps(text: str, stated: Mapping[str, Column | None]) -> list[Step]:
    """`stated` says which attribute holds each quantity. Raises ValueError."""
    for name in stated.keys() - {*KINDS, "pinned"}:
        raise ValueError(
            f"'attributes' cannot map {quote(name)}. {suggest(name, [*KINDS, 'pinned'])}"
        )
    nodes: dict[str, dict[str, str]] = {}
    edges: dict[str, dict[str, dict[str, str]]] = {}  # by target, and then by source
    for graph in _parts(_parsed(text)):
        for node in graph.get_nodes():
            if node.get_name() not in _DEFAULTS and node.get_name() != '"\\n"':
                nodes.setdefault(_step_in(node.get_name()), {}).update(node.get_attributes())
        for edge in graph.get_edges():
            source, target = edge.get_source(), edge.get_destination()
            if not isinstance(source, str) or not isinstance(target, str):
                raise ValueError("an edge ends in a group of steps. Write one edge for each")
            into = edges.setdefault(_step_in(target), {})
            if into.setdefault(_step_in(source), edge.get_attributes()) != edge.get_attributes():
                raise ValueError(f"two edges from {source} to {target} differ. Keep one")
    for name in edges.keys() - nodes.keys():
        raise ValueError(f"an edge leads to {quote(name)}, which has no line of its own. Add one")

    steps = []
    for name, attributes in nodes.items():
        own = _values(attributes, OF_STEPS, stated, f"step {quote(name)}")
        steps.append(Step(name, own.pop("cycles", None), **own))
    if steps and all(step.cycles is None for step in steps):
        found = ", ".join(next(iter(nodes.values()))) or "none"
        raise ValueError(
            f"which attribute has the cycles? Step {quote(steps[0].name)} has: {found}. {_DAGGEN}"
        )
    for n, step in enumerate(steps):
        after = {}
        for source, attributes in edges.get(step.name, {}).items():
            whose = f"the edge from {quote(source)} to {quote(step.name)}"
            after[source] = _values(attributes, OF_EDGES, stated, whose).get("bits")
        steps[n] = step._replace(after=after)
    for quantity, column in stated.items():
        owners = (
            [e for each in edges.values() for e in each.values()]
            if quantity == "bits"
            else nodes.values()
        )
        names = {name.lower() for each in owners for name in each}
        if column and owners and column.name.lower() not in names:
            raise ValueError(
                f"nothing has the attribute {quote(column.name)}, for {quantity}. Check it"
            )
    return steps


def _values(
    attributes: Mapping[str, str | None],
    quantities: tuple[str, ...],
    stated: Mapping[str, Column | None],
    whose: str,
) -> dict[str, Any]:
    """Of those `quantities` that a node or an edge has."""
    columns = {each: stated.get(each) for each in quantities}
    names = {each: column.name if column else each for each, column in columns.items()}
    found = picked(attributes, names.values(), whose)
    values = {}
    for quantity, name in names.items():
        if name in found:
            if found[name] is None:
                raise ValueError(f"{whose}: {quote(name)} has no value. Give it one after =")
            try:
                values[quantity] = _value(_bare(found[name]), quantity, columns[quantity])
            except ValueError as error:
                raise ValueError(f"{whose}: {error}") from None
    return values


def _value(text: str, quantity: str, column: Column | None) -> float | bool:
    if quantity == "pinned":
        if text.lower() not in _SWITCH:
            raise ValueError(f"{quote(text)} is neither true nor false")
        return _SWITCH[text.lower()]
    value = KINDS[quantity].parse(text, column and column.unit or "", ".")
    if value < 0:
        raise ValueError(f"{quantity} cannot be negative")
    return value


def _parsed(text: str) -> Any:
    import pydot

    if (edges := text.count("->")) > limits.EDGES:  # parsing is slow, so count first
        raise ValueError(limits.too_many("edges", edges, limits.EDGES, "Merge some steps"))
    text = _AMOUNT.sub(lambda m: f'="{m["amount"]}"' if m["amount"] else m[0], text)
    # It prints its errors, and its grammar is written in words that pyparsing warns of.
    with (
        contextlib.redirect_stdout(io.StringIO()) as said,
        warnings.catch_warnings(action="ignore"),
    ):
        graphs = pydot.graph_from_dot_data(text)
    if not graphs:
        raise ValueError(f"this is not DOT: {said.getvalue().strip().splitlines()[-1]}")
    if len(graphs) > 1 or graphs[0].get_type() != "digraph":
        raise ValueError("it must hold one 'digraph', with edges written as a -> b")
    return graphs[0]


def _parts(graph: Any) -> Iterator[Any]:
    for kind in ("node", "edge"):
        for statement in graph.get_node(kind):
            if set(map(str.lower, statement.get_attributes())) & {*KINDS, "pinned", "size"}:
                raise ValueError(f"'{kind} [...]' gives values to many. Write them on each {kind}")
    yield graph
    for inner in graph.get_subgraphs():
        yield from _parts(inner)


def _step_in(name: str) -> str:
    """`a:east` is a port of the node a."""
    quoted = re.match(_QUOTED, name)
    return _bare(quoted[0] if quoted else name.partition(":")[0])


def _bare(text: str) -> str:
    return text.strip().strip('"')
