"""XML as a stream of elements, with no entity ever expanded."""

import re
from pathlib import Path
from xml.parsers import expat

from simulator.errors import ScenarioError

BLOCK = 2**20
_ROOT = re.compile(
    r"\s*+(?:(?:<\?.*?\?>|<!--.*?-->)\s*+)*+<(?:!DOCTYPE\s+)?(?:\w+:)?([\w-]+)", re.S | re.I
)


def declared_encoding(raw: bytes) -> str | None:
    found = re.match(rb"""\s*<\?xml[^>]*encoding *= *["'](?!utf-?(?:16|32))([\w.-]+)""", raw, re.I)
    return found and found[1].decode()


def root_of(content: str) -> str | None:
    """The name of the first element, if this is XML."""
    match = _ROOT.match(content[:BLOCK])
    return match and match[1]


class XmlReader:
    """A subclass sets the handlers of `parser`."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.parser = expat.ParserCreate()
        self.parser.StartDoctypeDeclHandler = self._refuse_doctype

    def error(self, text: str) -> ScenarioError:
        return ScenarioError(f"{self.path}, line {self.parser.CurrentLineNumber}: {text}")

    def _refuse_doctype(self, *_: object) -> None:
        raise self.error("XML entities are never expanded. Remove this <!DOCTYPE>")

    def parse(self, content: str) -> None:
        try:
            for first in range(content.index("<"), len(content), BLOCK):
                self.parser.Parse(content[first : first + BLOCK], False)
            self.parser.Parse("", True)
        except expat.ExpatError as error:
            why = expat.ErrorString(error.code)
            raise self.error(f"this is not whole XML ({why}). Was it cut short?") from None
