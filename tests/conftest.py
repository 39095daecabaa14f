import shutil
import sys
from contextlib import ExitStack

import numpy as np
import pytest

from hybir_rapids.devices import discovery
from hybir_rapids.graph import metis
from hybir_rapids.overrides import overriding
from tests.support import rapids
from tests.support.host_device import HostDevice

REAL_GPUS, WHY_NO_GPU = discovery.find_gpus()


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
def stand_ins(monkeypatch):
    """In place of RAPIDS and CuPy."""
    for name, module in rapids.modules().items():
        monkeypatch.setitem(sys.modules, name, module)
    rapids.FETCHED.clear()
    rapids.cupy.COPIED[0] = 0
