"""The set-up on a GPU, on a few rows, beside the host's arrays. No GPU is trusted with it before that."""

from typing import NamedTuple

import numpy as np

from hybir_rapids.algorithms.gpu_driver import Buffer, Driver
from hybir_rapids.errors import DeviceError
from hybir_rapids.graph import device_building
from hybir_rapids.graph.arcs import Arcs
from hybir_rapids.graph.device_building import DeviceArcs, DeviceRows
from hybir_rapids.graph.network import Network
from hybir_rapids.graph.ticks import to_ticks
from hybir_rapids.numerics.arrays import INDEX, Array, DType, fetched, owners_of

# The rows have repeats and self-loops, and are more than one tile of a running sum.
_IDS, _ROWS = 20, 300


class Kind(NamedTuple):
    """The kind of network that a job builds."""

    has_lengths: bool
    directed: bool
    multigraph: bool


def numbering(driver: Driver) -> None:
    """Try the numbering of ids on a GPU. The ids have gaps, and both signs."""
    ends = 3 * np.random.default_rng(0).integers(-5, _IDS, (2, _ROWS))
    ids, numbers = np.unique(ends.ravel(), return_inverse=True)
    found = device_building.number_dense_ids([Buffer.of(driver, end) for end in ends])
    buffers = [found[0], *found[1]] if found else []
    _compare("ids", [buffer.read() for buffer in buffers], [ids, *numbers.reshape(2, -1)])


def rounding(driver: Driver, dtype: DType) -> None:
    """Try the rounding of lengths on a GPU. Some are zero, and floats have decimals and a third."""
    lengths = np.random.default_rng(0).choice([2.1, 4.2, 6.3, 4 + 1 / 3, 0.0], _ROWS).astype(dtype)
    found = to_ticks(Buffer.of(driver, lengths).as_array(), _IDS)[0]
    _compare("lengths", [fetched(found)], [to_ticks(lengths, _IDS)[0]])


def building(driver: Driver, kind: Kind) -> None:
    """Try the building of arcs on a GPU. With lengths, some rows are closed."""
    random = np.random.default_rng(0)
    tails, heads = random.integers(_IDS, size=(2, _ROWS), dtype=INDEX)
    ticks = random.integers(4, size=_ROWS) if kind.has_lengths else None
    lengths = None if ticks is None else np.where(ticks, ticks, np.inf)
    here = Network.from_rows(tails, heads, lengths, _IDS, kind.directed, kind.multigraph, zones=0)
    uploaded = None if ticks is None else Buffer.of(driver, ticks)
    rows = DeviceRows(Buffer.of(driver, tails), Buffer.of(driver, heads), uploaded, _ROWS, kind.directed)
    there = device_building.build_arcs(
        rows, _IDS, None if ticks is None else np.dtype(np.int32), kind.multigraph
    )
    order, its_order = _compare_arcs(there.arcs, here.arcs)
    if kind.directed:
        (inward, origin), (expected, from_arc) = device_building.reverse_arcs(there), here.arcs.reversed()
        inward_order, expected_order = _compare_arcs(inward, expected)
        _compare(
            "arcs",
            [np.argsort(order)[origin.read()[inward_order]]],
            [np.argsort(its_order)[from_arc[expected_order]]],
        )
    sums, moved = random.random(len(order)), np.empty(len(order))
    moved[order] = sums[its_order]
    by_row, expected_by_row = (
        device_building.gather_rows(there, Buffer.of(driver, moved)).read(),
        here.by_row(sums, _ROWS),
    )
    _compare("edges", [by_row], [expected_by_row])
    if not kind.multigraph:
        edges = device_building.list_edges(there).read()
        _compare("edges", [by_row[edges]], [expected_by_row[here.edge_rows(tails, heads)]])


def _compare_arcs(found: DeviceArcs, expected: Arcs) -> tuple[Array, Array]:
    """Raise unless two sets of arcs are the same, and return the order that sorts each."""
    _compare("arcs", [found.offsets.read()], [expected.offsets])
    fields = [np.ones(found.heads.size) if field is None else field.read() for field in found[1:]]
    order, its_order = (
        np.lexsort((heads, owners_of(expected.offsets))) for heads in (fields[0], expected.heads)
    )
    _compare("arcs", [field[order] for field in fields], [field[its_order] for field in expected[1:]])
    return order, its_order


def _compare(what: str, found: list[Array], expected: list[Array]) -> None:
    if len(found) != len(expected) or not all(map(np.array_equal, found, expected)):
        raise DeviceError(f"on a few trial rows, the set-up on the GPU got other {what} than the host")
