"""How a name is spelt."""

import re


def canonical(name: object) -> str:
    """`Best_Channel` and `best channel` both name `best-channel`."""
    return re.sub(r"[\s_–-]+", "-", str(name).strip().lower())
