"""An order of lanes in which those of one tile prefer the same entries: the leaves of a k-d tree."""

from hybir_rapids.algorithms.contraction.layout import TILE
from hybir_rapids.numerics.arrays import Array
from hybir_rapids.numerics.jit import kernel, step

_PROBES = 8


@step
def _widest_pair(distances: Array, lanes: Array) -> tuple[int, int]:
    """Find two entries for which the difference in distance varies much among the lanes."""
    widest, pair = -1.0, (0, 0)
    for probe in range(_PROBES):
        at = len(lanes) * probe // (2 * _PROBES)
        one, other = distances[lanes[at]], distances[lanes[at + len(lanes) // 2]]
        lowest = highest = 0
        for entry in range(1, len(one)):
            gap = one[entry] - other[entry]
            lowest = entry if gap < one[lowest] - other[lowest] else lowest
            highest = entry if gap > one[highest] - other[highest] else highest
        width = float(one[highest] - other[highest]) - float(one[lowest] - other[lowest])
        if width > widest:
            widest, pair = width, (lowest, highest)
    return pair


@step
def _select(keys: Array, lanes: Array, middle: int) -> None:
    """Reorder the lanes so that no key before `middle` exceeds any after it, by Hoare's selection."""
    start, last = 0, len(lanes) - 1
    while start < last:
        pivot, low, high = keys[middle], start, last
        while low <= high:
            while keys[low] < pivot:
                low += 1
            while keys[high] > pivot:
                high -= 1
            if low <= high:
                keys[low], keys[high] = keys[high], keys[low]
                lanes[low], lanes[high] = lanes[high], lanes[low]
                low, high = low + 1, high - 1
        start, last = low if high < middle else start, high if middle < low else last


@kernel
def sort_lanes(distances: Array, lanes: Array, keys: Array) -> None:
    """Order the lanes so that those in one tile prefer the same entries.

    `distances` is indexed by lane and entry, and `keys` is a working array.
    """
    half = TILE
    while 2 * half < len(lanes):
        half *= 2
    while half >= TILE:
        for start in range(0, len(lanes) - half, 2 * half):
            some = lanes[start : start + 2 * half]
            one, other = _widest_pair(distances, some)
            for place, lane in enumerate(some):
                keys[place] = distances[lane, one] - distances[lane, other]
            _select(keys, some, half)
        half //= 2
