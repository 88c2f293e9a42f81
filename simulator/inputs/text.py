"""Reading a user's file as text, whatever saved it."""

import gzip
import hashlib
import io
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from simulator.errors import ScenarioError, quote

from .given import Held
from .limits import quota, too_large

GZIP = b"\x1f\x8b"
# Those that editors and spreadsheets save in. Among all, a lone accent could be anything.
_USUAL = (
    *("ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"),
    *("cp1250", "cp1251", "cp1252", "cp1253", "cp932", "shift_jis", "gb18030", "cp949", "big5"),
)


@dataclass(frozen=True)
class Text:
    content: str  # with \n line ends
    digest: str  # of the file's bytes
    encoding: str = ""
    kind: str = ""  # the format that it was rewritten from
    warnings: Sequence[str] = ()


def read_bytes(path: Path, limit: int) -> tuple[bytes, str]:
    """The file's content, unpacked if it is gzip, and the digest of the file as it is stored."""
    raw = path.content if isinstance(path, Held) else _stored(path, limit)
    if not isinstance(raw, bytes):
        return b"", raw.digest
    digest = hashlib.sha256(raw).hexdigest()
    if raw.startswith(GZIP):
        try:
            raw = gzip.GzipFile(fileobj=io.BytesIO(raw)).read(limit + 1)
        except (OSError, EOFError, zlib.error):
            raise ScenarioError(f"{path}: this gzip file is damaged. Fetch it again") from None
        if len(raw) > limit:
            raise too_large(path, limit)
    return raw, digest


def _stored(path: Path, limit: int) -> bytes:
    try:
        if not path.is_file():
            problem = "this is not a file" if path.exists() else "no such file"
            raise ScenarioError(f"{path}: {problem}. Check the path")
        quota(path, "bytes", limit, "Trim it")(path.stat().st_size)
        return path.read_bytes()
    except OSError as error:
        raise ScenarioError(f"{path}: cannot be read: {error.strerror}") from None


def decoded(path: Path, raw: bytes, digest: str, stated: str | None) -> Text:
    import chardet

    found = (
        stated or chardet.detect(raw, max_bytes=len(raw) + 1, include_encodings=_USUAL)["encoding"]
    )
    encoding = found or "utf-8"  # chardet names none if there is a control character
    try:
        content = raw.decode(encoding)
    except (LookupError, UnicodeError):
        raise ScenarioError(
            f"{path}: cannot be read as {quote(encoding)}. Save it as UTF-8"
        ) from None
    content = content.lstrip("\ufeff").rstrip("\x1a\0").replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in content:
        raise ScenarioError(f"{path}: this is not a text file. Save it as UTF-8 text")
    return Text(content, digest, encoding)
