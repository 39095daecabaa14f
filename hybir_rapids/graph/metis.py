"""The two things asked of METIS, with its traps kept out."""

import pickle
import subprocess
import sys
from collections.abc import Sequence

import numpy as np

from hybir_rapids.errors import DeviceError
from hybir_rapids.graph import metis_call
from hybir_rapids.graph.neighbours import Neighbours
from hybir_rapids.numerics.arrays import Array
from hybir_rapids.numerics.memory import require_memory
from hybir_rapids.overrides import chosen

# pymetis holds the GIL, which would stall Ctrl-C and Dask's heartbeats. So from about a second's
# worth of arcs, it runs in a process of its own; and from fewer, if other calls can then run beside it.
_ARCS_FOR_A_PROCESS, _ARCS_BESIDE_OTHERS = 6_000_000, 1_500_000
# A vertex takes METIS as long as so many arcs.
_ARCS_PER_VERTEX = 20
_BYTES_PER_ARC, _BYTES_PER_VERTEX = 80, 160


def nested_dissection(graph: Neighbours, beside_others: bool) -> Array:
    """The vertices in an order that puts small separators last."""
    if not len(graph.heads):  # METIS kills the process on an empty graph.
        return np.arange(len(graph.offsets) - 1)
    return _call(graph, None, _ARCS_BESIDE_OTHERS if beside_others else _ARCS_FOR_A_PROCESS)


def partition(graph: Neighbours, shares: Sequence[float]) -> Array:
    """A part for each vertex, with few edges between parts and sizes in the given ratio."""
    size = len(graph.offsets) - 1
    # METIS prints complaints about parts of a few vertices, so those stay empty.
    used = np.flatnonzero(np.asarray(shares) * size >= 8)
    if len(used) < 2 or not len(graph.heads):
        return np.searchsorted(np.cumsum(shares)[:-1] * size, np.arange(size), "right").astype(np.int32)
    weights = np.asarray(shares)[used]
    return np.asarray(used[_call(graph, (weights / weights.sum()).tolist(), _ARCS_FOR_A_PROCESS)], np.int32)


def _call(graph: Neighbours, shares: list[float] | None, arcs_for_a_process: int) -> Array:
    needed = _BYTES_PER_ARC * len(graph.heads) + _BYTES_PER_VERTEX * len(graph.offsets)
    require_memory(needed, "METIS, which orders or cuts the graph,")
    size = len(graph.heads) + _ARCS_PER_VERTEX * (len(graph.offsets) - 1)
    if size < chosen("arcs_for_a_process", arcs_for_a_process) or not sys.executable:
        return np.asarray(metis_call.call(*graph, shares))
    request = pickle.dumps((*graph, shares))
    ended = subprocess.run(
        [sys.executable, "-P", metis_call.__file__], input=request, capture_output=True, check=False
    )
    if ended.returncode:
        raise DeviceError(
            f"METIS ended with status {ended.returncode}, perhaps for lack of memory: {ended.stderr[-300:]!r}"
        )
    return np.frombuffer(ended.stdout, np.int32).copy()
