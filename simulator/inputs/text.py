"""Reading a user's file as text, whatever saved it."""

import codecs
import contextlib
import gzip
import hashlib
import io
import re
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from simulator.errors import ScenarioError, quote

from .given import Held
from .limits import too_large, too_many

GZIP = b"\x1f\x8b"
_DECLARED = re.compile(rb"""\s*<\?xml[^>]*encoding\s*=\s*["'](?!utf-?(?:16|32))([\w.-]+)""", re.I)
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp932", "gbk", "cp949", "big5"]


@dataclass(frozen=True)
class Text:
    content: str  # with \n line ends
    digest: str  # of the file's bytes
    guessed_encoding: str | None = None
    kind: str = ""  # the format that it was rewritten from
    entry: str = ""  # what that format calls a row. They count from 1, under the header
    warnings: Sequence[str] = ()


def read_bytes(path: Path, limit: int) -> tuple[bytes, str]:
    """The file's content, unpacked if it is gzip, and the digest of the file as it is stored."""
    if isinstance(path, Held):
        return _unpacked(path, path.raw, limit)
    try:
        if not path.is_file():
            problem = "this is not a file" if path.exists() else "no such file"
            raise ScenarioError(f"{path}: {problem}. Check the path")
        if path.stat().st_size > limit:
            raise ScenarioError(
                f"{path}: " + too_many("bytes", path.stat().st_size, limit, "Trim it")
            )
        raw = path.read_bytes()
    except OSError as error:
        raise ScenarioError(f"{path}: cannot be read: {error.strerror}") from None
    return _unpacked(path, raw, limit)


def _unpacked(path: Path, raw: bytes, limit: int) -> tuple[bytes, str]:
    digest = hashlib.sha256(raw).hexdigest()
    if raw.startswith(GZIP):
        try:
            raw = gzip.GzipFile(fileobj=io.BytesIO(raw)).read(limit + 1)
        except (OSError, EOFError, zlib.error):
            raise ScenarioError(f"{path}: this gzip file is damaged. Fetch it again") from None
        if len(raw) > limit:
            raise too_large(path, limit)
    return raw, digest


def read_text(path: Path, limit: int) -> Text:
    return decoded(path, *read_bytes(path, limit), None)


def decoded(path: Path, raw: bytes, digest: str, encoding: str | None) -> Text:
    certain = encoding or _marked_encoding(raw)
    guess = None if certain else _guess_code_page(raw)
    try:
        content = raw.decode(certain or guess or "", "strict" if certain else "replace")
    except (LookupError, UnicodeError):
        raise ScenarioError(
            f"{path}: cannot be read as {quote(certain)}. Save it as UTF-8"
        ) from None
    content = content.lstrip("\ufeff").rstrip("\x1a\0").replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in content:
        raise ScenarioError(f"{path}: this is not a text file. Save it as UTF-8 text")
    return Text(content, digest, guess)


def _marked_encoding(raw: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    head = raw[:1000]
    if head.count(0) > len(head) // 4:  # UTF-16 without its mark: every other byte is zero
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    declared = _DECLARED.match(head)
    for encoding in (declared[1].decode(), "utf-8") if declared else ("utf-8",):
        with contextlib.suppress(LookupError, UnicodeError):
            raw.decode(encoding)
            return encoding
    return None


def _guess_code_page(raw: bytes) -> str:
    from charset_normalizer import from_bytes

    as_utf8 = raw.decode("utf-8", "replace")
    broken = as_utf8.count("\ufffd")
    if len(as_utf8) - len(as_utf8.encode("ascii", "ignore")) > 2 * broken:
        return "utf-8"  # but for a few stray bytes, which matter only in a cell that is used
    sample = b"\n".join([line for line in raw.splitlines() if not line.isascii()][:500])
    fitting = [
        encoding
        for match in from_bytes(sample, cp_isolation=_CODE_PAGES)
        for encoding in match.could_be_from_charset
    ]
    # A few stray accents fit many pages, and then the commonest page is the best bet.
    sparse = sum(byte > 127 for byte in sample) < len(sample) / 8
    return "cp1252" if sparse or "cp1252" in fitting or not fitting else fitting[0]
