"""Commands to print, quoted for the user's own shell."""

import re
import shlex
import sys
from collections.abc import Sequence


def _program() -> list[str]:
    """This program, as it was started."""
    if sys.argv[0].endswith("run.py"):
        return ["python", sys.argv[0]]
    return ["python", "-m", "mecsim"] if sys.argv[0].endswith("__main__.py") else ["mecsim"]


def command(words: Sequence[object]) -> str:
    """This program with other arguments."""
    quoted = _for_windows if sys.platform == "win32" else shlex.quote
    return " ".join(quoted(str(word)) for word in (*_program(), *words))


def _for_windows(word: str) -> str:
    """In double quotes, which both cmd.exe and PowerShell understand."""
    if re.fullmatch(r"[\w+=:./\\-]+", word):
        return word
    escaped = re.sub(r'(\\*)("|$)', lambda end: 2 * end[1] + 2 * end[2], word)
    return f'"{escaped}"'
