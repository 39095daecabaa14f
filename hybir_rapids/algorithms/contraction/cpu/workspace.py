"""TileRows that outlast a batch, since fresh pages would cost a fifth of a large sweep's time."""

from weakref import WeakValueDictionary

import numpy as np

from hybir_rapids.algorithms.contraction.cpu.tiles import TileRows
from hybir_rapids.algorithms.contraction.layout import TILE
from hybir_rapids.algorithms.interface import Layout, Workspaces
from hybir_rapids.numerics.arrays import Array, aligned


class Arena:
    """One thread's rows."""

    def __init__(self) -> None:
        self._bytes: dict[tuple[str, int], Array] = {}

    def rows(self, purpose: str, count: int, layout: Layout) -> TileRows:
        """Return working rows, which are not cleared."""
        fields = []
        for field, dtype in enumerate((layout.distances, layout.counts, np.dtype(float))):
            key, size = (purpose, field), count * TILE * dtype.itemsize
            if key not in self._bytes or len(self._bytes[key]) < size:
                self._bytes[key] = aligned(size, np.uint8)
            fields.append(self._bytes[key][:size].view(dtype))
        return TileRows(*fields)


_shared: "WeakValueDictionary[None, Workspaces[Arena]]" = WeakValueDictionary()


def shared_arenas() -> Workspaces[Arena]:
    """All solvers in a process share them, and they go with the last of those."""
    return _shared.setdefault(None, Workspaces())
