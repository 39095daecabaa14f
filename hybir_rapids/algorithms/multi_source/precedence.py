"""The DAG from known distances: the arcs that are tight, in an order that suits every lane."""

from typing import NamedTuple

from hybir_rapids.algorithms.multi_source.dag import (
    LINKED,
    RELAXED,
    SCANNED,
    VISITS,
    Dag,
    lanes_of,
    link_of,
    offer_link,
    offer_visit,
    tail_of,
)
from hybir_rapids.algorithms.multi_source.distances import Distances
from hybir_rapids.graph.arcs import Arcs, arcs_of, degree
from hybir_rapids.numerics.arrays import Array
from hybir_rapids.numerics.jit import kernel, signed, step, unsigned
from hybir_rapids.numerics.lanes import any_of, bits_of, filled
from hybir_rapids.numerics.rows import AHEAD, prefetch, row, set_row


class Tight(NamedTuple):
    """The inward arcs that are tight in some lane, by head."""

    starts: Array
    ends: Array
    links: Array
    arcs: Array
    #: By vertex: the lanes in which it lies within the cutoff.
    within: Array
    #: A stack of vertices that wait for a tail: each with its lanes as a link, and its next tight arc.
    waiting: Array
    cursors: Array


@step
def _list_tight(inward: Arcs, distances: Distances, reached: Array, tight: Tight, counters: Array) -> bool:
    """List the arcs that lie on shortest paths, and return whether the rows of distances held.

    Short rows, for hops, have a last distance that paths may go beyond.
    """
    rows, last, size, held = distances.rows, len(inward.heads) - 1, 0, True
    for vertex in reached:
        here = row(rows, vertex)
        within, tight.starts[vertex] = bits_of(here <= distances.cutoff), size
        held &= not any_of(here == distances.limit)
        counters[RELAXED] += degree(inward, vertex) + 2
        for arc in arcs_of(inward, vertex):
            prefetch(rows, inward.heads[unsigned(min(signed(arc) + AHEAD, last))])
            lanes = within & bits_of(row(rows, inward.heads[arc]) + inward.lengths[arc] == here)
            tight.links[unsigned(size)], tight.arcs[unsigned(size)] = link_of(inward.heads[arc], lanes), arc
            size += lanes != 0
        tight.within[vertex], tight.ends[vertex] = within, size
    return held


@step
def _tight_degree(tight: Tight, vertex: int) -> int:
    return signed(tight.ends[vertex]) - signed(tight.starts[vertex])


@step
def _visit(tight: Tight, dag: Dag, vertex: int, lanes: int) -> None:
    visits, linked = dag.counters[VISITS], dag.counters[LINKED]
    for at in range(tight.starts[vertex], tight.ends[vertex]):
        link = tight.links[at]
        linked = offer_link(dag, linked, tight.arcs[at], tail_of(link), lanes_of(link) & lanes)
    dag.counters[VISITS], dag.counters[LINKED] = offer_visit(dag, visits, vertex, lanes, linked), linked
    dag.counters[SCANNED] += _tight_degree(tight, vertex)
    dag.seen[vertex] |= lanes


@step
def _visit_after_tails(tight: Tight, dag: Dag, vertex: int, lanes: int) -> bool:
    """Visit a vertex after its predecessors in the given lanes, and return False if room runs out."""
    depth, at = 0, signed(tight.starts[vertex])
    while True:
        while at < tight.ends[vertex]:
            link = tight.links[unsigned(at)]
            at += 1
            missing = lanes & lanes_of(link) & ~signed(dag.seen[tail_of(link)])
            if missing:
                tight.waiting[depth], tight.cursors[depth] = link_of(vertex, lanes), at
                depth, vertex, lanes = depth + 1, tail_of(link), missing
                at = signed(tight.starts[vertex])
        if dag.counters[LINKED] + _tight_degree(tight, vertex) >= len(dag.links):
            return False
        _visit(tight, dag, vertex, lanes)
        if not depth:
            return True
        depth -= 1
        vertex, lanes, at = (
            tail_of(tight.waiting[depth]),
            lanes_of(tight.waiting[depth]),
            signed(tight.cursors[depth]),
        )


@kernel
def dag_by_distances(
    inward: Arcs, sources: Array, distances: Distances, reached: Array, tight: Tight, dag: Dag
) -> bool:
    """List a group's shortest-path DAG from its distances, and clear those for the next group.

    Returns False if the distances overflow or room runs out.
    """
    held = _list_tight(inward, distances, reached, tight, dag.counters)
    for vertex in reached:
        set_row(distances.rows, vertex, filled(row(distances.rows, vertex), distances.far))
    for lane, source in enumerate(sources):
        dag.counters[VISITS] = offer_visit(dag, dag.counters[VISITS], source, 1 << lane, 0)
        dag.seen[source] |= 1 << lane
    for vertex in reached:
        lanes = signed(tight.within[vertex]) & ~signed(dag.seen[vertex])
        if lanes and not _visit_after_tails(tight, dag, signed(vertex), lanes):
            return False
    return held
