"""How much memory this process may still take, so that work can be refused before it starts."""

import contextlib
import sys
from pathlib import Path

OUT_OF_MEMORY = (
    "there is not enough memory. Use fewer users, APs or tasks at once, lower --jobs, or set "
    "record: summary if you call simulate"
)


def available() -> float:
    """In bytes: the least that the machine, a container or a `ulimit` leaves."""
    import psutil

    own = psutil.Process().memory_info()
    room = [psutil.virtual_memory().total]
    with contextlib.suppress(OSError, ValueError):
        room.append(int(Path("/sys/fs/cgroup/memory.max").read_bytes()) - own.rss)
    if sys.platform == "linux":  # the others have no such limits, or do not enforce them
        import resource

        for limit, used in ((resource.RLIMIT_AS, own.vms), (resource.RLIMIT_DATA, own.data)):
            if (most := resource.getrlimit(limit)[0]) != resource.RLIM_INFINITY:
                room.append(most - used)
    return min(room)


def shortage(needed: float) -> str | None:
    """Words for why so many bytes cannot be had, or None if they can."""
    room = available()
    if needed <= room:
        return None
    return f"about {needed / 1e9:.1f} GB of memory, and {max(room, 0) / 1e9:.1f} GB is available"
