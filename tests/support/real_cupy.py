"""The production `CudaGpu` on real CuPy, with stand-ins for the rest of RAPIDS; and counts of its work."""

import gc
import sys
from contextlib import contextmanager
from functools import cache
from unittest import mock

import numpy as np

from hybir_rapids.algorithms.gpu_driver import Program
from hybir_rapids.devices import cuda
from tests.support import host_cupy, rapids


def modules():
    """What to put in `sys.modules`. CuPy itself is imported for good."""
    host_cupy.install()
    return {"cudf": rapids.CUDF, "cugraph": rapids.CUGRAPH, **host_cupy.rmm_modules()}


def pose_as_a_gpu_host():
    """For a process of its own, such as a Dask worker. The package then finds the GPU by itself."""
    sys.modules.update(modules())


def peak_bytes(work):
    """The most device memory that some work holds at once."""
    gc.collect()
    host_cupy.DEVICE_MEMORY.reset()
    before = host_cupy.DEVICE_MEMORY.used
    work()
    return host_cupy.DEVICE_MEMORY.peak - before


#: Each line of a kernel, and the counter that gets one for each vertex that passes there.
_COUNTED = {
    "auto settled_at = [&](Index i) { return search.order[first + i]; };": (
        "if (threadIdx.x == 0) atomicAdd(VISITS, Bits(counters.settled - first)),"
        " atomicAdd(VISITS + 1, Bits(counters.waiting));"
    ),
    "KERNEL relax(const Step job) {": "if (thread_number() == 0) atomicAdd(VISITS, Bits(job.count));",
    "KERNEL count(const Step job) {": "if (thread_number() == 0) atomicAdd(VISITS, Bits(job.count));",
}


@contextmanager
def counting_visits():
    """Yields two counts that the kernels keep: of the visits that read a vertex's arcs on the way out, and of
    the looks at a vertex that waits. Device memory is the host's, so the kernels get the array's address.
    """
    counts, source = np.zeros(2, np.uint64), Program.source

    def counted(program):
        text = source(program)
        for line, counter in _COUNTED.items():
            text = text.replace(line, f"{line} {counter}")
        return f"#define VISITS ((Bits*){counts.ctypes.data}ull)\n{text}" if "VISITS," in text else text

    with (
        mock.patch.object(Program, "source", counted),
        mock.patch.object(cuda, "_module", cache(cuda._module.__wrapped__)),
        mock.patch.object(cuda, "_kernel", cache(cuda._kernel.__wrapped__)),
    ):
        yield counts
