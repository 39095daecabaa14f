"""A group's shortest paths, as a list that can be read in one pass, with rows fetched ahead."""

from typing import NamedTuple

from hybir_rapids.numerics.arrays import Array
from hybir_rapids.numerics.jit import signed, step, unsigned

#: Positions in `Dag.counters`: the sizes of the two lists, and the arcs that were read to make them:
#: as masks, and as rows of distances.
VISITS, LINKED, SCANNED, RELAXED = range(4)


class Dag(NamedTuple):
    """At a visit, some lanes reach a vertex by its links: the inward arcs that are tight in them.

    In any one lane, a link's tail is visited before its head.
    """

    vertices: Array
    lanes: Array
    #: The links of visit i are ends[i] to ends[i + 1].
    ends: Array
    #: A link's tail and lanes, in one word; and its inward arc, or nothing if those are not needed.
    links: Array
    arcs: Array
    #: By vertex: the lanes that have visited it.
    seen: Array
    counters: Array


@step
def link_of(tail: int, lanes: int) -> int:
    return signed(tail) | signed(lanes) << 32


@step
def tail_of(link: int) -> int:
    return link & 0xFFFFFFFF


@step
def lanes_of(link: int) -> int:
    return signed(unsigned(link) >> unsigned(32))


@step
def offer_link(dag: Dag, linked: int, arc: int, tail: int, lanes: int) -> int:
    """List a link if it has lanes, with no branch on that. Returns the list's new size."""
    dag.links[unsigned(linked)] = link_of(tail, lanes)
    if len(dag.arcs):
        dag.arcs[unsigned(linked)] = arc
    return linked + (lanes != 0)


@step
def offer_visit(dag: Dag, visits: int, vertex: int, lanes: int, linked: int) -> int:
    """Likewise for a visit, with the links since the last one."""
    dag.vertices[unsigned(visits)], dag.lanes[unsigned(visits)] = vertex, lanes
    dag.ends[unsigned(visits + 1)] = linked
    return visits + (lanes != 0)
