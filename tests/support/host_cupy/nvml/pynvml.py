"""A stand-in for NVIDIA's management library, without which dask-cuda does not start."""

import os
from types import SimpleNamespace

_ANSWERS = {
    "nvmlDeviceGetCount": 1,
    "nvmlDeviceGetName": "no GPU",
    "nvmlDeviceGetUUID": "GPU-0",
    "nvmlDeviceGetMigMode": (0, 0),
    "nvmlDeviceGetMemoryInfo": SimpleNamespace(total=2**34, used=0),
    "nvmlDeviceGetUtilizationRates": SimpleNamespace(gpu=0),
    "nvmlDeviceGetCpuAffinity": [sum(1 << core for core in os.sched_getaffinity(0) if core < 64)],
    "nvmlSystemGetDriverVersion": "600.0",
}


class NVMLError(Exception):
    pass


def __getattr__(name):
    if name.startswith("NVMLError"):
        return NVMLError
    if name.startswith("nvml"):
        return lambda *_: _ANSWERS.get(name, [] if "Processes" in name else 0)
    if name.startswith("NVML_"):
        return 0
    raise AttributeError(name)
