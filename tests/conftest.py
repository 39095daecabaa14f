import os
import shutil
import sys
from contextlib import ExitStack
from importlib.util import find_spec

import numpy as np
import pytest

from hybir_rapids.devices import discovery
from hybir_rapids.devices.cuda import cuda_gpus
from hybir_rapids.graph import metis
from hybir_rapids.overrides import overriding
from tests.support import host_cupy, rapids
from tests.support import real_cupy as harness
from tests.support.host_device import HostDevice

REAL_GPUS, WHY_NO_GPU = discovery.find_gpus()
HAS_HARNESS = bool(not REAL_GPUS and find_spec("cupy") and shutil.which("gcc"))
if HAS_HARNESS:
    host_cupy.install()  # Before the tests are collected, for `dask.dataframe` imports CuPy.


@pytest.fixture(autouse=True)
def gpus(request, monkeypatch):
    """The GPUs that the product finds: none, unless the test adds some or is marked `gpu`."""
    found = []
    if request.node.get_closest_marker("gpu"):
        if not REAL_GPUS:
            pytest.skip(f"needs a real GPU: {WHY_NO_GPU}")
        found += REAL_GPUS[:1]
    monkeypatch.setattr(discovery, "find_gpus", lambda: (found, "" if found else "none in this test"))
    return found


@pytest.fixture(autouse=True)
def compiled_kernels():
    """Small graphs test the compiled code too.

    The tests' own processes fill the cores, so none has helpers.
    """
    with overriding(interpret=False, helpers=0):
        yield


@pytest.fixture
def choose():
    """`choose(algorithm=...)` and the other overrides hold until the test ends."""
    with ExitStack() as stack:
        yield lambda **values: stack.enter_context(overriding(**values))


@pytest.fixture
def add_host_device(gpus, choose):
    choose(direct=False)
    if not shutil.which("g++"):
        pytest.skip("the host device needs g++")

    def add(**settings):
        gpus.append(HostDevice(**settings))
        return gpus[-1]

    return add


@pytest.fixture
def arbitrary_cuts(monkeypatch):
    """Cuts with no regard for the graph, and often with empty parts."""
    rng = np.random.default_rng(0)

    def partition(graph, shares):
        size, used = len(graph.offsets) - 1, rng.choice(len(shares), len(shares) + 1)
        chosen = rng.choice(used, size)
        return (np.sort(chosen) if rng.random() < 0.6 else chosen).astype(np.int32)

    monkeypatch.setattr(metis, "partition", partition)


@pytest.fixture
def real_cupy(monkeypatch):
    """CuPy on the host, with stand-ins for cuDF, cuGraph and RMM. Tests that use it are marked `dev`."""
    if REAL_GPUS:
        pytest.skip("CuPy runs on a real GPU here")
    if not os.environ.get("HYBIR_DEV_EXTRA") and not HAS_HARNESS:
        pytest.skip("needs gcc, and the CuPy that the dev extra has")
    for name, module in harness.modules().items():
        monkeypatch.setitem(sys.modules, name, module)
    rapids.FETCHED.clear()
    host_cupy.DEVICE_MEMORY.reset()
    yield sys.modules["cupy"]
    host_cupy.DEVICE_MEMORY.reset()


@pytest.fixture
def cuda_gpu(real_cupy, gpus, choose):
    """The production GPU, on real CuPy."""
    choose(direct=False)
    gpus += cuda_gpus()
    return gpus[0]
