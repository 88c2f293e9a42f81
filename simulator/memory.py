"""How much memory this process may still take, so that work can be refused before it starts."""

import contextlib
import math
import os
import re
from pathlib import Path

OUT_OF_MEMORY = (
    "there is not enough memory. Use fewer users, APs or tasks at once, lower --jobs, or set "
    "record: summary if you call simulate"
)


def available() -> float:
    """In bytes: the least that the machine, a container or a `ulimit` leaves, if known."""
    room = [math.inf]
    with contextlib.suppress(OSError, ValueError, AttributeError):
        room.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with contextlib.suppress(OSError, ValueError):
        room.append(int(Path("/sys/fs/cgroup/memory.max").read_text()) - _own("VmRSS"))
    with contextlib.suppress(ImportError):
        import resource

        for limit, used in ((resource.RLIMIT_AS, "VmSize"), (resource.RLIMIT_DATA, "VmData")):
            if (most := resource.getrlimit(limit)[0]) != resource.RLIM_INFINITY:
                room.append(most - _own(used))
    return min(room)


def _own(field: str) -> int:
    with contextlib.suppress(OSError):
        if found := re.search(rf"{field}:\s*(\d+) kB", Path("/proc/self/status").read_text()):
            return 1024 * int(found[1])
    return 0


def shortage(needed: float) -> str | None:
    """Words for why so many bytes cannot be had, or None if they can."""
    room = available()
    if needed <= room:
        return None
    return f"about {needed / 1e9:.1f} GB of memory, and {max(room, 0) / 1e9:.1f} GB is available"
