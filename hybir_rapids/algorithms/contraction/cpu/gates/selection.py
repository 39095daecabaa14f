"""Which cells are gates."""

import numpy as np

from hybir_rapids.algorithms.contraction.layout import TILE, Cells
from hybir_rapids.numerics.arrays import Array
from hybir_rapids.overrides import chosen

# With fewer vertices or tiles than these, merging alone is about as fast.
_FEWEST_VERTICES, _FEWEST_TILES = 2**14, 4
# Work below a gate goes by its vertices times its entries. Merging alone costs as much as this many entries.
_ENTRIES_OF_MERGING = 48
_NEVER = 2**31 - 1


def tiles_for_a_gate(cells: Cells, has_cutoff: bool) -> Array:
    """Return, for each cell, the number of tiles from which it is treated as a gate.

    A job with a cutoff has no gates, because its sources differ in their targets too.
    """
    tiles = np.full(len(cells.parents), _NEVER, np.int32)
    starts = cells.starts.astype(np.int64)
    sizes, boundaries = starts[1:] - starts[cells.firsts], np.diff(cells.boundary_offsets.astype(np.int64))
    saved_below = np.zeros(len(sizes), np.int64)
    for cell in () if has_cutoff else np.flatnonzero(sizes[:-1] >= chosen("gate_vertices", _FEWEST_VERTICES)):
        saved = sizes[cell] * (_ENTRIES_OF_MERGING - boundaries[cell]) if boundaries[cell] <= TILE else 0
        if saved > saved_below[cell]:
            tiles[cell] = chosen("gate_tiles", _FEWEST_TILES)
        saved_below[cells.parents[cell]] += max(saved, saved_below[cell])
    return tiles
