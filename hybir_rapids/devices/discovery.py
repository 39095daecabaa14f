"""What this machine has."""

from importlib.util import find_spec

import dask.system
import psutil

from hybir_rapids.devices.gpu import Gpu


def host_cores() -> int:
    return int(dask.system.CPU_COUNT)


def host_memory() -> int:
    """The bytes available, within the container's limit if there is one."""
    available = int(psutil.virtual_memory().available)
    for path in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        try:
            with open(path) as limit:
                available = min(available, int(limit.read()))
        except (OSError, ValueError):
            continue
    return available


def find_gpus() -> tuple[list[Gpu], str]:
    """The usable GPUs; and if there are none, why."""
    if missing := [name for name in ("cupy", "rmm") if find_spec(name) is None]:
        return [], f"{' and '.join(missing)} not installed (the cu12 or cu13 extra has them)"
    try:
        from hybir_rapids.devices.cuda import cuda_gpus

        return cuda_gpus(), ""
    except (ImportError, OSError, RuntimeError) as error:
        return [], f"CUDA does not start ({error})"
