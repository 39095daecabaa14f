"""The GPUs that this machine has."""

import sys
from concurrent.futures import ThreadPoolExecutor
from importlib.util import find_spec

from hybir_rapids.devices.cuda import cuda_gpus
from hybir_rapids.devices.gpu import Gpu
from hybir_rapids.devices.interface import cause_of
from hybir_rapids.numerics.threads import in_a_task


def find_gpus() -> tuple[list[Gpu], str]:
    """The visible GPUs; and if there are none, why."""
    if missing := [name for name in ("cupy", "rmm") if find_spec(name) is None]:
        return [], f"{' and '.join(missing)} not installed (the cu12 or cu13 extra has them)"
    try:
        return cuda_gpus(), ""
    except Exception as error:  # CuPy and RMM have errors of many kinds for a missing driver.
        return [], f"CUDA does not start ({error})"


def usable_gpus() -> tuple[list[Gpu], str]:
    """The GPUs for a job in this thread. In a Dask task, the host's other GPUs are its neighbours'."""
    if not in_a_task():
        return find_gpus()
    if not worker_drives_a_gpu():
        return [], "this Dask worker is no dask-cuda worker, and has no GPU resource"
    gpus, why_none = find_gpus()
    return gpus[:1], why_none  # dask-cuda puts a worker's own GPU first.


def worker_drives_a_gpu() -> bool:
    """Neither tags nor NVML tell a dask-cuda worker from a plain one, but its plugins do."""
    worker = sys.modules["distributed"].get_worker()
    plugins = {type(plugin).__module__.partition(".")[0] for plugin in worker.plugins.values()}
    return "dask_cuda" in plugins or "GPU" in worker.state.total_resources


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
