"""Text for a console whose encoding lacks some characters, as on Windows."""

import codecs
import sys

ERRORS = "mecsim"  # the name of our handler, for `errors=`
_PLAIN = {
    "µ": "u",
    "÷": "/",
    "×": "x",
    "–": "-",
    "−": "-",
    "…": "...",
    "≤": "<=",
    "²": "^2",
    "·": "*",
}


def _plainly(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    lacking = error.object[error.start : error.end]
    text = "".join(_PLAIN.get(each, each) for each in lacking)
    return text.encode("ascii", "backslashreplace").decode(), error.end


codecs.register_error(ERRORS, _plainly)


def encoding() -> str:
    return codecs.lookup(getattr(sys.stdout, "encoding", None) or "utf-8").name


def printable(text: str) -> str:
    return text.encode(encoding(), ERRORS).decode(encoding())
