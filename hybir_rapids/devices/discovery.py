"""What this machine has: its GPUs, and the memory that this process may still take."""

import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import psutil

from hybir_rapids.devices.cuda import cuda_gpus
from hybir_rapids.devices.gpu import Gpu
from hybir_rapids.devices.interface import cause_of
from hybir_rapids.overrides import chosen


def find_gpus() -> tuple[list[Gpu], str]:
    """The visible GPUs; and if there are none, why."""
    if missing := [name for name in ("cupy", "rmm") if find_spec(name) is None]:
        return [], f"{' and '.join(missing)} not installed (the cu12 or cu13 extra has them)"
    try:
        return cuda_gpus(), ""
    except Exception as error:  # CuPy and RMM have errors of many kinds for a missing driver.
        return [], f"CUDA does not start ({error})"


def probe(gpu: Gpu, needed: int = 0) -> int | str:
    """Its free memory, if it can make a context, allocate, compile and launch; else why it cannot.

    That happens in a thread of our own, so that the caller's current device stays as it is.
    """

    def attempt() -> int:
        with gpu.active():
            gpu.try_out(None)
            return gpu.free_memory(needed)

    try:
        with ThreadPoolExecutor(1, "hybir-probe") as thread:
            return thread.submit(attempt).result()
    except Exception as error:
        return cause_of(error)


def host_memory() -> int:
    """The bytes available, within the limits of the process's control groups and address space."""
    return chosen(
        "host_memory", min(psutil.virtual_memory().available, _group_limit(Path("/")), _address_space_left())
    )


def steady(size: int) -> int:
    """Rounded down by up to a quarter, so that small changes in free memory change no plan."""
    dropped = max(size.bit_length() - 3, 0)
    return size >> dropped << dropped


@cache
def _group_limit(root: Path) -> int:
    """Slurm and containers nest control groups, and any ancestor may hold the limit."""
    groups, limits = [Path()], [sys.maxsize]
    with suppress(OSError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or "memory" in controllers.split(","):
                groups += [Path(path.lstrip("/")), *Path(path.lstrip("/")).parents]
    for group in groups:
        for file in (group / "memory.max", "memory" / group / "memory.limit_in_bytes"):
            with suppress(OSError, ValueError):
                limits.append(int((root / "sys/fs/cgroup" / file).read_text()))
    return min(limits)


def _address_space_left() -> int:
    if not hasattr(psutil, "RLIMIT_AS") or (limit := psutil.Process().rlimit(psutil.RLIMIT_AS)[0]) < 0:
        return sys.maxsize
    return max(int(limit - psutil.Process().memory_info().vms), 0)
