"""A generated town for the demo: side streets, faster avenues, and a river with few bridges."""

import numpy as np
import pandas as pd

from hybir_rapids.errors import InputError
from hybir_rapids.inputs.edge_list import EdgeList, Reading
from hybir_rapids.inputs.graph import Graph
from hybir_rapids.numerics.arrays import INDEX

_AVENUE_EVERY, _BRIDGE_EVERY = 12, 36
_BLOCK_METRES, _STREET_SPEED, _AVENUE_SPEED = 100, 8, 14


def generate_streets(size: int) -> Graph:
    """About `size` by `size` crossings, with travel times in a column named seconds."""
    if not 4 <= size <= 10_000:
        raise InputError(f"--size must be from 4 to 10000, not {size}")
    random = np.random.default_rng(0)
    row, column = np.divmod(np.arange(size * size), size)
    x = column + 0.03 * size * np.sin(7 * row / size) + random.normal(0, 0.15, len(row))
    y = row + 0.03 * size * np.sin(6 * column / size) + random.normal(0, 0.15, len(row))
    east, north = np.flatnonzero(column < size - 1), np.flatnonzero(row < size - 1)
    tails, heads = np.concatenate([east, north]), np.concatenate([east + 1, north + size])
    line = np.concatenate([row[east], column[north]]) - size // 2

    from_river = y - size * (0.35 + 0.25 * x / size + 0.07 * np.sin(9 * x / size))
    from_centre = np.hypot(x - size / 2, y - size / 2) / (size / 2)
    avenue, bridge = line % _AVENUE_EVERY == 0, line % _BRIDGE_EVERY == 0
    dry = np.minimum(abs(from_river[tails]), abs(from_river[heads])) > 0.012 * size + 0.5
    built = avenue | (random.random(len(tails)) < 0.85 - 0.25 * from_centre[tails])
    kept = (bridge | dry) & built & (from_centre[tails] < 1)
    tails, heads = tails[kept], heads[kept]

    metres = _BLOCK_METRES * np.hypot(x[tails] - x[heads], y[tails] - y[heads])
    seconds = np.round(metres / np.where(avenue[kept], _AVENUE_SPEED, _STREET_SPEED), 1)
    used, numbers = np.unique([tails, heads], return_inverse=True)
    tails, heads = numbers.reshape(2, -1).astype(INDEX)
    points = np.stack([x[used], y[used]], axis=1) * _BLOCK_METRES
    return Graph(
        EdgeList(
            pd.RangeIndex(len(used)),
            tails,
            heads,
            {"seconds": seconds},
            directed=False,
            coordinates=points,
            reading=Reading("generated streets", why_direction="all streets go both ways"),
        )
    )
