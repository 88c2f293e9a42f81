"""YAML as plain data, with the line of every key.

Scalars stay text until the schema says what they are, since YAML's own guesses are traps:
`010` is 8, `1:30` is 90, `off` is false and `1e6` is a string.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import yaml

from simulator.errors import BACKSLASH, ScenarioError, quote
from simulator.inputs import limits

KeyPath = tuple[str | int, ...]
Doubt = Callable[[KeyPath, str], None]  # warns about a key
_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_HARMLESS_TAG = re.compile(r"tag:yaml\.org,2002:(str|int|float|bool|null|map|seq)")


class Quoted(str):
    """A scalar written in quotes: text, whatever it looks like."""


def key_name(key: object) -> str:
    """`Max-Power` and `max power` both name `max_power`."""
    return re.sub(r"[\s_-]+", "_", str(key).strip().lower())


@dataclass
class Document:
    name: str
    data: Any = None
    places: dict[KeyPath, str] = field(default_factory=dict)

    def message(self, path: KeyPath, text: str) -> str:
        """`text`, led by the file, the nearest known line, and the key."""
        names = tuple(part if isinstance(part, int) else key_name(part) for part in path)
        known = (names[:size] for size in range(len(names), 0, -1))
        place = next((self.places[prefix] for prefix in known if prefix in self.places), "")
        key = ".".join(str(part)[:40] for part in path)
        key = key if key.isprintable() else ascii(key)
        return f"{self.name}{place and ', ' + place}: {key and key + ': '}{text}"

    def error(self, path: KeyPath, text: str) -> ScenarioError:
        return ScenarioError(self.message(path, text))


def parse_yaml(text: str, name: str) -> Document:
    document = Document(name)
    text = text.replace("\xa0", " ")
    try:
        reader = _Reader(text, document)
        document.data = reader.only_document()
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line if error.problem_mark else 0
        indented_by_tab = any(re.match(r" *\t", row) for row in text.split("\n")[line : line + 1])
        cure = (
            "Indent with spaces, not tabs"
            if indented_by_tab
            else "Check the indentation, brackets and quotes, and put a space after each colon"
        )
        if re.search("escape|hexa?decimal", str(error.problem)):
            cure = BACKSLASH
        if "nesting" in str(error.problem):
            cure = f"The levels of nesting have a limit of {limits.YAML_DEPTH}"
        raise ScenarioError(f"{name}, line {line + 1}: not YAML: {error.problem}. {cure}") from None
    except (yaml.YAMLError, UnicodeError):
        line = next((n for n, row in enumerate(text.split("\n"), 1) if not row.isprintable()), 1)
        raise ScenarioError(f"{name}, line {line}: remove the control character") from None
    return document


class _Dumper(yaml.SafeDumper):
    def represent_list(self, items: Any) -> yaml.SequenceNode:
        inline = not any(isinstance(item, dict) for item in items)
        return self.represent_sequence("tag:yaml.org,2002:seq", items, flow_style=inline)


_Dumper.add_representer(list, _Dumper.represent_list)


def dump_yaml(data: Any, unicode: bool = True) -> str:
    return yaml.dump(data, Dumper=_Dumper, sort_keys=False, allow_unicode=unicode, width=100)


def _line(event: Any) -> int:
    return int(event.start_mark.line) + 1


class _Reader:
    """Builds data from parser events, so limits apply before anything is expanded."""

    def __init__(self, text: str, document: Document) -> None:
        self.events = iter(yaml.parse(text, Loader=_LOADER))
        self.document = document
        self.anchors: dict[str, tuple[Any, int, int]] = {}  # value, size, height
        self.values = 0
        self.deepest = 0

    def only_document(self) -> Any:
        found = None
        for event in self.events:
            if isinstance(event, yaml.DocumentStartEvent):
                value = self._value(next(self.events), ())
                if found is not None and value is not None:
                    raise self._error(event, "a second document starts here. Remove the '---'")
                found = value if found is None else found
        return found

    def _error(self, event: Any, text: str) -> ScenarioError:
        return ScenarioError(f"{self.document.name}, line {_line(event)}: {text}")

    def _count(self, event: Any, values: int, depth: int) -> None:
        self.values += values
        self.deepest = max(self.deepest, depth)
        if depth > limits.YAML_DEPTH:
            what, cure = "levels of nesting", "Flatten it"
            raise self._error(event, limits.too_many(what, depth, limits.YAML_DEPTH, cure))
        if self.values > limits.YAML_VALUES:
            what, cure = "values, counting aliases,", "Put long lists in a CSV file"
            raise self._error(event, limits.too_many(what, self.values, limits.YAML_VALUES, cure))

    def _value(self, event: Any, path: KeyPath) -> Any:
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                raise self._error(event, f"define the anchor &{event.anchor} before this alias")
            value, size, height = self.anchors[event.anchor]
            self._count(event, size, len(path) + height)
            return value
        if event.tag and not _HARMLESS_TAG.fullmatch(event.tag):
            raise self._error(event, f"a scenario is plain data. Remove the tag {quote(event.tag)}")
        values_before = self.values
        deepest_before = self.deepest
        self.deepest = 0
        self._count(event, 1, len(path))
        if isinstance(event, yaml.ScalarEvent):
            empty = event.value in ("", "~", "null")
            value = Quoted(event.value) if event.style else None if empty else event.value
        elif isinstance(event, yaml.SequenceStartEvent):
            value = self._sequence(path)
        else:
            value = self._mapping(path)
        if event.anchor:
            self.anchors[event.anchor] = (
                value,
                self.values - values_before,
                self.deepest - len(path),
            )
        self.deepest = max(self.deepest, deepest_before)
        return value

    def _sequence(self, path: KeyPath) -> list[Any]:
        items: list[Any] = []
        while not isinstance(event := next(self.events), yaml.SequenceEndEvent):
            self.document.places[*path, len(items)] = f"line {_line(event)}"
            items.append(self._value(event, (*path, len(items))))
        return items

    def _mapping(self, path: KeyPath) -> dict[str, Any]:
        items: dict[str, Any] = {}
        lines: dict[str, int] = {}
        while not isinstance(event := next(self.events), yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                raise self._error(event, "a key must be a plain name")
            name = key_name(event.value)
            if name in lines:
                twice = f"{quote(event.value)} is repeated; it is also on line {lines[name]}"
                raise self._error(event, f"{twice}. Keep one")
            lines[name] = _line(event)
            self.document.places[*path, name] = f"line {lines[name]}"
            items[event.value] = self._value(next(self.events), (*path, name))
        merged = items.pop("<<", [])
        for base in merged if isinstance(merged, list) else [merged]:
            if not isinstance(base, dict):
                raise self._error(event, "'<<' must merge a mapping")
            present = set(map(key_name, items))
            items |= {key: value for key, value in base.items() if key_name(key) not in present}
        return items
