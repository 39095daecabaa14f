"""What this machine has."""

from importlib.util import find_spec

import dask.system

from hybir_rapids.devices.cuda import cuda_gpus
from hybir_rapids.devices.gpu import Gpu
from hybir_rapids.devices.interface import cause_of
from hybir_rapids.devices.trials import PROBE


def host_cores() -> int:
    return int(dask.system.CPU_COUNT)


def find_gpus() -> tuple[list[Gpu], str]:
    """The visible GPUs; and if there are none, why."""
    if missing := [name for name in ("cupy", "rmm") if find_spec(name) is None]:
        return [], f"{' and '.join(missing)} not installed (the cu12 or cu13 extra has them)"
    try:
        return cuda_gpus(), ""
    except Exception as error:  # CuPy and RMM have errors of many kinds for a missing driver.
        return [], f"CUDA does not start ({error})"


def probe(gpu: Gpu) -> int | str:
    """Its free memory, if it can make a context, allocate, compile and launch; else why it cannot."""
    try:
        with gpu.active():
            gpu.try_out(PROBE)
            return gpu.free_memory()
    except Exception as error:
        return cause_of(error)
