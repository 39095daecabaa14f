"""The set-up on a GPU, on a few rows, beside the host's arrays. No GPU is trusted with it before that."""

from importlib import import_module
from itertools import product

import numpy as np

from hybir_rapids.errors import DeviceError
from hybir_rapids.graph.device_network import DeviceNetwork
from hybir_rapids.graph.network import Network
from hybir_rapids.inputs.device_ids import by_table
from hybir_rapids.numerics.arrays import INDEX, Array, fetched

_IDS, _ROWS = 20, 120
_LENGTHS = 0.1, 0.2, 0.3, 1 / 3, 0.0, np.inf


def run() -> None:
    """The rows have gaps in their ids, repeats, self-loops, and decimal, zero and infinite lengths."""
    cupy, random = import_module("cupy"), np.random.default_rng(0)
    ends, given = 3 * random.integers(5, 5 + _IDS, (2, _ROWS)), random.choice(_LENGTHS, _ROWS)
    ids, numbers = np.unique(ends.ravel(), return_inverse=True)
    tails, heads = numbers.astype(INDEX).reshape(2, -1)
    numbered = by_table([cupy.asarray(end) for end in ends])
    assert numbered
    _compare("ids", [numbered[0], *numbered[1]], [ids, tails, heads])
    for lengths, directed, multigraph in product((None, given), (False, True), (False, True)):
        kind = len(ids), directed, multigraph
        uploaded = None if lengths is None else cupy.asarray(lengths)
        there = DeviceNetwork.of(numbered[1][0], numbered[1][1], uploaded, *kind)
        here = Network.from_rows(tails, heads, lengths, *kind, zones=0)
        order, sums = np.lexsort((here.arcs.heads, here.arcs.tails())), random.random(len(here.arcs.heads))
        _compare("arcs", list(there.arcs), [here.arcs.offsets, *(field[order] for field in here.arcs[1:])])
        by_row, edges = there.by_row(cupy.asarray(sums[order]), _ROWS), there.edge_rows(*numbered[1])
        expected = here.by_row(sums, _ROWS)
        _compare("edges", [by_row, by_row[edges]], [expected, expected[here.edge_rows(tails, heads)]])


def _compare(what: str, found: list[Array], expected: list[Array]) -> None:
    if not all(map(np.array_equal, map(fetched, found), expected)):
        raise DeviceError(f"on a few trial rows, the set-up on the GPU got other {what} than the host")
