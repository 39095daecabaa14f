"""Meetings on plain arcs, by a breadth-first search on bit masks."""

from typing import NamedTuple

from hybir_rapids.graph.arcs import arcs_of, degree
from hybir_rapids.graph.neighbours import Neighbours
from hybir_rapids.numerics.arrays import Array
from hybir_rapids.numerics.jit import kernel, step, unsigned
from hybir_rapids.solvers.frontier.cpu.together.meetings import (
    LINKED,
    MET,
    SCANNED,
    Meetings,
    offer_link,
    offer_meeting,
)

# A vertex costs as much as this many arcs, for the branch at the end of its loop.
_VERTEX = 4
# A level is large if it has over a quarter of the arcs that the unfinished vertices have.
_LARGE = 4


class Level(NamedTuple):
    #: By vertex: the lanes that meet it at the level in hand, and whether it is a candidate for the next.
    lanes: Array
    listed: Array
    candidates: Array


@step
def _neighbours_of_level(outward: Neighbours, meetings: Meetings, start: int, end: int, level: Level) -> int:
    size = 0
    for meeting in range(unsigned(start), unsigned(end)):
        lanes = meetings.lanes[meeting]
        for arc in arcs_of(outward, meetings.vertices[meeting]):
            head = level.candidates[unsigned(size)] = outward.heads[arc]
            new = lanes & ~meetings.seen[head] != 0
            size += new & ~level.listed[head]
            level.listed[head] |= new
    for vertex in level.candidates[:size]:
        level.listed[vertex] = False
    return size


@step
def _unfinished(meetings: Meetings, searching: int, level: Level) -> int:
    size = 0
    for vertex in range(unsigned(len(meetings.seen))):
        level.candidates[unsigned(size)] = vertex
        size += searching & ~meetings.seen[vertex] != 0
    return size


@step
def _meet(inward: Neighbours, meetings: Meetings, level: Level, candidates: int, searching: int) -> bool:
    """Link each candidate to the level in hand. Returns whether there was room."""
    met, linked, scanned = meetings.tally[MET], meetings.tally[LINKED], 0
    for vertex in level.candidates[:candidates]:
        if linked + degree(inward, vertex) >= len(meetings.links):
            return False
        wanted, arrived = searching & ~meetings.seen[vertex], 0
        for arc in arcs_of(inward, vertex):
            lanes = level.lanes[inward.heads[arc]] & wanted
            linked = offer_link(meetings, linked, arc, inward.heads[arc], lanes)
            arrived |= lanes
        met = offer_meeting(meetings, met, vertex, arrived, linked)
        scanned += degree(inward, vertex) + _VERTEX
    meetings.tally[MET], meetings.tally[LINKED] = met, linked
    meetings.tally[SCANNED] += scanned
    return True


@kernel
def meet_by_levels(
    outward: Neighbours,
    inward: Neighbours,
    sources: Array,
    delays: Array,
    cutoff: int,
    level: Level,
    meetings: Meetings,
) -> bool:
    """Each lane starts after its delay, so that all can pass the hub together. False if room ran out."""
    tally, seen, every_lane = meetings.tally, meetings.seen, (1 << len(sources)) - 1
    start, depth, waiting, searching = 0, 0, len(sources), 0
    unfinished_arcs = len(inward.heads) + _VERTEX * len(seen)
    while waiting or start < tally[MET]:
        for lane, source in enumerate(sources):
            if depth == delays[lane]:
                tally[MET] = offer_meeting(meetings, tally[MET], source, 1 << lane, tally[LINKED])
                waiting, searching = waiting - 1, searching | 1 << lane
            if depth - delays[lane] == cutoff:
                searching &= ~(1 << lane)
        end, level_arcs = tally[MET], 0
        for meeting in range(unsigned(start), unsigned(end)):
            vertex = meetings.vertices[meeting]
            level.lanes[vertex] |= meetings.lanes[meeting]
            seen[vertex] |= meetings.lanes[meeting]
            level_arcs += degree(outward, vertex) + _VERTEX
            unfinished_arcs -= (degree(inward, vertex) + _VERTEX) * (seen[vertex] == every_lane)
        if not searching:
            candidates = 0
        elif _LARGE * level_arcs > unfinished_arcs:
            candidates = _unfinished(meetings, searching, level)
        else:
            candidates = _neighbours_of_level(outward, meetings, start, end, level)
            tally[SCANNED] += level_arcs
        had_room = _meet(inward, meetings, level, candidates, searching)
        for vertex in meetings.vertices[start:end]:
            level.lanes[vertex] = 0
        if not had_room:
            return False
        start, depth = end, depth + 1
    return True
