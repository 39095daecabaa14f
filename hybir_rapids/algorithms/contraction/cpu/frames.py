"""The lanes that are in each cell, from the root down to the cell in hand."""

from typing import NamedTuple

from hybir_rapids.algorithms.contraction.cpu.tiles import TileRows
from hybir_rapids.numerics.arrays import Array
from hybir_rapids.numerics.jit import step


class Frame(NamedTuple):
    """The lanes in one cell: first the tiles with a source in its subtree, then merged lanes."""

    cell: int
    tiles: int
    #: TileRows for each tile; the first `boundary` are the boundary's.
    height: int
    boundary: int
    #: Where the frame starts in the stack's rows, and among the stack's tiles.
    first_row: int
    first_tile: int
    #: The first unmerged tile's number in the batch, and how many there are.
    first_inside: int
    inside: int


class Stack(NamedTuple):
    """The frames from the root to the cell in hand."""

    frames: Array
    rows: TileRows
    #: By lane: its weight, the rank below which its targets lie, and its lane in the next frame.
    weights: Array
    limits: Array
    places: Array


@step
def row_of(frame: Frame, tile: int) -> int:
    return frame.first_row + tile * frame.height


@step
def frame_at(stack: Stack, depth: int) -> Frame:
    f = stack.frames[depth]
    return Frame(f[0], f[1], f[2], f[3], f[4], f[5], f[6], f[7])
