"""Refuse work that cannot fit in memory before starting it."""

from contextlib import suppress
from pathlib import Path

import psutil

from hetqr_r import _text
from hetqr_r._errors import TooLargeError

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_NOT_WORTH_ASKING = 2**26


def available() -> int:
    """Bytes left under the tightest of the machine's, the container's and `ulimit`'s limits."""
    process = psutil.Process()
    used = process.memory_info()
    room = [psutil.virtual_memory().available]
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            room.append(int(Path(path).read_text()) - used.rss)
    if hasattr(process, "rlimit"):
        cap, _ = process.rlimit(psutil.RLIMIT_AS)
        if cap != psutil.RLIM_INFINITY:
            room.append(cap - used.vms)
    return int(max(min(room), 0))


def require(nbytes: float, task: str, remedy: str) -> None:
    if nbytes <= _NOT_WORTH_ASKING:
        return
    free = available()
    if nbytes > free:
        raise TooLargeError(
            f"{task} needs about {_text.size(nbytes)} of memory, and {_text.size(free)} is "
            f"available. {remedy}"
        )
