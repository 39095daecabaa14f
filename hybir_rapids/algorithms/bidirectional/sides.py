"""What the two sides of a search share, and their way back."""

from typing import NamedTuple

from hybir_rapids.graph.arcs import Arcs
from hybir_rapids.numerics.arrays import Array
from hybir_rapids.numerics.counts import Count, as_float, per_path, times
from hybir_rapids.numerics.jit import step
from hybir_rapids.numerics.labels import Label


class Sides(NamedTuple):
    """Side 0 grows from the source along the arcs, and side 1 from the target against them."""

    arcs: tuple[Arcs, Arcs]
    #: Where each reversed arc came from: nothing, if the arcs are their own reverse.
    origin: Array
    cutoff: int
    #: The labels of no path and of the empty path.
    constants: Label
    #: By side: the tail and the arc of each link that it has followed, in order.
    tails: Array
    links: Array


@step
def add_to_arc(sides: Sides, side: int, arc: int, dependency: float, on_arcs: Array) -> None:
    if len(on_arcs):
        on_arcs[sides.origin[arc] if side and len(sides.origin) else arc] += dependency


@step
def share_of(paths: Count, among: Count, dependency: float) -> float:
    return as_float(times(paths, per_path(among, dependency)))  # type: ignore[no-any-return]
