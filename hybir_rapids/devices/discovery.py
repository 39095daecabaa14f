"""What this machine has."""

import sys
from contextlib import suppress
from functools import cache
from importlib.util import find_spec

import dask.system
import psutil

from hybir_rapids.devices.gpu import Gpu


def host_cores() -> int:
    return int(dask.system.CPU_COUNT)


def host_memory() -> int:
    """The bytes available, within the container's limit if there is one."""
    return min(int(psutil.virtual_memory().available), _container_limit())


def steady(size: int) -> int:
    """Rounded down by up to a quarter, so that small changes in free memory change no plan."""
    dropped = max(size.bit_length() - 3, 0)
    return size >> dropped << dropped


@cache
def _container_limit() -> int:
    for path in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError), open(path) as limit:
            return int(limit.read())
    return sys.maxsize


def find_gpus() -> tuple[list[Gpu], str]:
    """The usable GPUs; and if there are none, why."""
    if missing := [name for name in ("cupy", "rmm") if find_spec(name) is None]:
        return [], f"{' and '.join(missing)} not installed (the cu12 or cu13 extra has them)"
    try:
        from hybir_rapids.devices.cuda import cuda_gpus

        return cuda_gpus(), ""
    except (ImportError, OSError, RuntimeError) as error:
        return [], f"CUDA does not start ({error})"
