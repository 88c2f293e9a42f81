"""Graphviz's DOT, as daggen and NetworkX write it."""

import contextlib
import io
from collections.abc import Iterator, Mapping
from typing import Any

from simulator.errors import quote, suggest
from simulator.inputs import limits
from simulator.inputs.keys import Column
from simulator.quantities import units

from .graph import Step

KINDS = {"cycles": units.CYCLES, "input": units.DATA, "output": units.DATA, "bits": units.DATA}
_DEFAULTS = ("node", "edge", "graph")  # statements that look like nodes
_DAGGEN = "For daggen, write 'attributes: {cycles: size, bits: {name: size, unit: B}}'"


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
                nodes.setdefault(_bare(node.get_name()), {}).update(node.get_attributes())
        for edge in graph.get_edges():
            source, target = edge.get_source(), edge.get_destination()
            if not isinstance(source, str) or not isinstance(target, str):
                raise ValueError("an edge ends in a group of steps. Write one edge for each")
            into = edges.setdefault(_bare(target), {})
            if into.setdefault(_bare(source), edge.get_attributes()) != edge.get_attributes():
                raise ValueError(f"two edges from {source} to {target} differ. Keep one")
    for name in edges.keys() - nodes.keys():
        raise ValueError(f"an edge leads to {quote(name)}, which has no line of its own. Add one")

    def read(attributes: Mapping[str, str], quantity: str, whose: str) -> Any:
        column = stated.get(quantity)
        written = attributes.get(column.name if column else quantity)
        if written is None or quantity == "pinned":
            return written and _bare(written).lower() in ("true", "yes", "1")
        try:
            value = KINDS[quantity].parse(_bare(written), column and column.unit or "", ".")
        except ValueError as error:
            raise ValueError(f"{whose}: {error}") from None
        if value < 0:
            raise ValueError(f"{whose}: {quantity} cannot be negative")
        return value

    steps = [
        Step(
            name,
            read(own, "cycles", f"step {quote(name)}"),
            read(own, "input", f"step {quote(name)}") or 0.0,
            read(own, "output", f"step {quote(name)}"),
            {
                source: read(each, "bits", f"the edge from {quote(source)} to {quote(name)}")
                for source, each in edges.get(name, {}).items()
            },
            bool(read(own, "pinned", name)),
        )
        for name, own in nodes.items()
    ]
    if steps and all(step.cycles is None for step in steps):
        found = ", ".join(next(iter(nodes.values()))) or "none"
        raise ValueError(
            f"which attribute has the cycles? Step {quote(steps[0].name)} has: {found}. {_DAGGEN}"
        )
    for quantity, column in stated.items():
        owners = (
            [e for each in edges.values() for e in each.values()]
            if quantity == "bits"
            else nodes.values()
        )
        if column and owners and not any(column.name in each for each in owners):
            raise ValueError(
                f"nothing has the attribute {quote(column.name)}, for {quantity}. Check it"
            )
    return steps


def _parsed(text: str) -> Any:
    import pydot

    if (edges := text.count("->")) > limits.EDGES:  # parsing is slow, so count first
        raise ValueError(limits.too_many("edges", edges, limits.EDGES, "Merge some steps"))
    with contextlib.redirect_stdout(io.StringIO()) as said:  # it prints its errors
        graphs = pydot.graph_from_dot_data(text)
    if not graphs:
        raise ValueError(f"this is not DOT: {said.getvalue().strip().splitlines()[-1]}")
    if len(graphs) > 1 or graphs[0].get_type() != "digraph":
        raise ValueError("it must hold one 'digraph', with edges written as a -> b")
    return graphs[0]


def _parts(graph: Any) -> Iterator[Any]:
    for kind in ("node", "edge"):
        for statement in graph.get_node(kind):
            if set(statement.get_attributes()) & {*KINDS, "pinned", "size"}:
                raise ValueError(f"'{kind} [...]' gives values to many. Write them on each {kind}")
    yield graph
    for inner in graph.get_subgraphs():
        yield from _parts(inner)


def _bare(text: str) -> str:
    return text.strip().strip('"')
