"""The memory that this process may still take, and the refusal of work that needs more."""

import sys
from contextlib import suppress
from functools import cache
from pathlib import Path

import psutil
from dask.utils import format_bytes

from hybir_rapids.errors import NoRoomError
from hybir_rapids.overrides import chosen

# Looking at the memory takes as long as a tiny job, so smaller needs are taken to fit.
_WORTH_A_LOOK = 2**22


def host_memory() -> int:
    """The bytes available, within the limits of the process's control groups and address space."""
    return chosen(
        "host_memory",
        min(psutil.virtual_memory().available, _left_in_groups(Path("/")), _address_space_left()),
    )


def has_room(needed: int) -> bool:
    return needed < _WORTH_A_LOOK or needed <= host_memory()


def require_memory(needed: int, purpose: str) -> None:
    """Refuse work that would not fit, since the system would kill the process without a word."""
    if not has_room(needed):
        raise NoRoomError(
            f"the job does not fit: {purpose} needs about {format_bytes(needed)} more memory, and "
            f"{format_bytes(host_memory())} is available. Free some memory, or use a machine with more"
        )


def steady(size: int) -> int:
    """Rounded down by up to a quarter, so that small changes in free memory change no plan."""
    dropped = max(size.bit_length() - 3, 0)
    return size >> dropped << dropped


def _left_in_groups(root: Path) -> int:
    """The least that any control group has left. Cached files do not count, as the system can drop them."""
    left = sys.maxsize
    for folder, limit in _limited_groups(root):
        used = 0
        with suppress(OSError, ValueError):
            counts = dict(map(str.split, (folder / "memory.stat").read_text().splitlines()))
            used = sum(int(counts.get(name, 0)) for name in ("anon", "shmem") if "anon" in counts)
            used += sum(int(counts.get(name, 0)) for name in ("total_rss", "total_shmem"))
        left = min(left, max(limit - used, 0))
    return left


@cache
def _limited_groups(root: Path) -> list[tuple[Path, int]]:
    """Slurm and containers nest control groups, and any ancestor may hold a limit."""
    groups, limits = [Path()], []
    with suppress(OSError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or "memory" in controllers.split(","):
                groups += [Path(path.lstrip("/")), *Path(path.lstrip("/")).parents]
    for group in dict.fromkeys(groups):
        for file in (group / "memory.max", "memory" / group / "memory.limit_in_bytes"):
            with suppress(OSError, ValueError):
                setting = root / "sys/fs/cgroup" / file
                if (limit := int(setting.read_text())) < 2**62:
                    limits.append((setting.parent, limit))
    return limits


def _address_space_left() -> int:
    if not hasattr(psutil, "RLIMIT_AS") or (limit := psutil.Process().rlimit(psutil.RLIMIT_AS)[0]) < 0:
        return sys.maxsize
    return max(int(limit - psutil.Process().memory_info().vms), 0)
