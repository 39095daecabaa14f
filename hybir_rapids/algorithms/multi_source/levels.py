"""Dag on plain arcs, by a breadth-first search on bit masks."""

from typing import NamedTuple

from hybir_rapids.algorithms.multi_source.dag import (
    LINKED,
    SCANNED,
    VISITS,
    Dag,
    offer_link,
    offer_visit,
)
from hybir_rapids.graph.arcs import arcs_of, degree
from hybir_rapids.graph.neighbours import Neighbours
from hybir_rapids.numerics.arrays import Array
from hybir_rapids.numerics.jit import kernel, step, unsigned

# A vertex costs as much as this many arcs, for the branch at the end of its loop.
_VERTEX = 4
# A frontier is large if it has over a quarter of the arcs that the unfinished vertices have.
_LARGE = 4


class Frontier(NamedTuple):
    #: By vertex: the lanes that meet it at the frontier in hand, and whether it is a candidate for the next.
    lanes: Array
    listed: Array
    candidates: Array


@step
def _neighbours_of(outward: Neighbours, dag: Dag, start: int, end: int, frontier: Frontier) -> int:
    size = 0
    for visit in range(unsigned(start), unsigned(end)):
        lanes = dag.lanes[visit]
        for arc in arcs_of(outward, dag.vertices[visit]):
            head = frontier.candidates[unsigned(size)] = outward.heads[arc]
            new = lanes & ~dag.seen[head] != 0
            size += new & ~frontier.listed[head]
            frontier.listed[head] |= new
    for vertex in frontier.candidates[:size]:
        frontier.listed[vertex] = False
    return size


@step
def _unfinished(dag: Dag, searching: int, frontier: Frontier) -> int:
    size = 0
    for vertex in range(unsigned(len(dag.seen))):
        frontier.candidates[unsigned(size)] = vertex
        size += searching & ~dag.seen[vertex] != 0
    return size


@step
def _visit(inward: Neighbours, dag: Dag, frontier: Frontier, candidates: int, searching: int) -> bool:
    """Link each candidate to the frontier in hand. Returns whether there was room."""
    visits, linked, scanned = dag.counters[VISITS], dag.counters[LINKED], 0
    for vertex in frontier.candidates[:candidates]:
        if linked + degree(inward, vertex) >= len(dag.links):
            return False
        wanted, arrived = searching & ~dag.seen[vertex], 0
        for arc in arcs_of(inward, vertex):
            lanes = frontier.lanes[inward.heads[arc]] & wanted
            linked = offer_link(dag, linked, arc, inward.heads[arc], lanes)
            arrived |= lanes
        visits = offer_visit(dag, visits, vertex, arrived, linked)
        scanned += degree(inward, vertex) + _VERTEX
    dag.counters[VISITS], dag.counters[LINKED] = visits, linked
    dag.counters[SCANNED] += scanned
    return True


@kernel
def dag_by_levels(
    outward: Neighbours,
    inward: Neighbours,
    sources: Array,
    delays: Array,
    cutoff: int,
    frontier: Frontier,
    dag: Dag,
) -> bool:
    """List a group's shortest-path DAG breadth first, and return False if room runs out.

    Each lane starts after its delay, so that all can pass the hub together.
    """
    counters, seen, every_lane = dag.counters, dag.seen, (1 << len(sources)) - 1
    start, depth, waiting, searching = 0, 0, len(sources), 0
    unfinished_arcs = len(inward.heads) + _VERTEX * len(seen)
    while waiting or start < counters[VISITS]:
        for lane, source in enumerate(sources):
            if depth == delays[lane]:
                counters[VISITS] = offer_visit(dag, counters[VISITS], source, 1 << lane, counters[LINKED])
                waiting, searching = waiting - 1, searching | 1 << lane
            if depth - delays[lane] == cutoff:
                searching &= ~(1 << lane)
        end, level_arcs = counters[VISITS], 0
        for visit in range(unsigned(start), unsigned(end)):
            vertex = dag.vertices[visit]
            frontier.lanes[vertex] |= dag.lanes[visit]
            seen[vertex] |= dag.lanes[visit]
            level_arcs += degree(outward, vertex) + _VERTEX
            unfinished_arcs -= (degree(inward, vertex) + _VERTEX) * (seen[vertex] == every_lane)
        if not searching:
            candidates = 0
        elif _LARGE * level_arcs > unfinished_arcs:
            candidates = _unfinished(dag, searching, frontier)
        else:
            candidates = _neighbours_of(outward, dag, start, end, frontier)
            counters[SCANNED] += level_arcs
        had_room = _visit(inward, dag, frontier, candidates, searching)
        for vertex in dag.vertices[start:end]:
            frontier.lanes[vertex] = 0
        if not had_room:
            return False
        start, depth = end, depth + 1
    return True
