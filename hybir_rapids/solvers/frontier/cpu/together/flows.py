"""Path counts forward along the meetings, and loads back."""

from typing import NamedTuple

from hybir_rapids.graph.loads import Loads
from hybir_rapids.numerics.arrays import Array
from hybir_rapids.numerics.counts import as_float, in_full, per_path, plus, times, too_many
from hybir_rapids.numerics.jit import kernel, signed, step, unsigned
from hybir_rapids.numerics.lanes import any_of, filled, only, total, where
from hybir_rapids.numerics.rows import AHEAD, prefetch, row, set_row
from hybir_rapids.solvers.frontier.cpu.together.meetings import LINKED, MET, Meetings, lanes_of, tail_of


class Flows(NamedTuple):
    """Between groups, both tables are zero."""

    counts: Array
    #: The load that goes on from a vertex, for each of its paths.
    onward: Array
    #: One row: the weights of the lanes' sources.
    weights: Array
    #: By inward arc, or nothing if each is one path: the paths that it stands for. Then the count 1.
    paths: Array
    one: Array


@step
def _count(meetings: Meetings, flows: Flows) -> bool:
    """Returns whether the counts held."""
    met, linked, counts = meetings.tally[MET], meetings.tally[LINKED], flows.counts
    for meeting in range(unsigned(met)):
        vertex, first, end = (
            meetings.vertices[meeting],
            meetings.ends[meeting],
            meetings.ends[meeting + unsigned(1)],
        )
        prefetch(counts, meetings.vertices[unsigned(min(signed(meeting) + AHEAD, met))])
        count = row(counts, vertex)
        if first == end:
            count = plus(count, only(meetings.lanes[meeting], filled(count, flows.one[0])))
        for at in range(first, end):
            prefetch(counts, tail_of(meetings.links[unsigned(min(signed(at) + AHEAD, linked))]))
            link = meetings.links[at]
            arriving = only(lanes_of(link), row(counts, tail_of(link)))
            count = plus(
                count, times(arriving, flows.paths[meetings.arcs[at]]) if len(flows.paths) else arriving
            )
        if any_of(too_many(count)):
            return False
        set_row(counts, vertex, count)
    return True


@step
def _send_back(meetings: Meetings, flows: Flows, targets: Array, arc_loads: Array) -> None:
    counts, onward, weights = flows.counts, flows.onward, row(flows.weights, 0)
    for meeting in range(meetings.tally[MET] - 1, -1, -1):
        vertex, later = (
            meetings.vertices[unsigned(meeting)],
            meetings.vertices[unsigned(max(meeting - AHEAD, 0))],
        )
        first, end = signed(meetings.ends[unsigned(meeting)]), signed(meetings.ends[unsigned(meeting + 1)])
        prefetch(counts, later)
        prefetch(onward, later)
        if first == end:  # No path passes through its own source.
            set_row(onward, vertex, only(~signed(meetings.lanes[unsigned(meeting)]), row(onward, vertex)))
        load = plus(row(onward, vertex), per_path(in_full(row(counts, vertex)), weights * targets[vertex]))
        for at in range(end - 1, first - 1, -1):
            prefetch(onward, tail_of(meetings.links[unsigned(max(at - AHEAD, 0))]))
            link = meetings.links[unsigned(at)]
            tail, share = tail_of(link), only(lanes_of(link), load)
            if len(flows.paths):
                share = times(share, flows.paths[meetings.arcs[unsigned(at)]])
            set_row(onward, tail, plus(row(onward, tail), share))
            if len(arc_loads):
                prefetch(counts, tail_of(meetings.links[unsigned(max(at - AHEAD, 0))]))
                arc_loads[meetings.arcs[unsigned(at)]] += total(
                    as_float(times(in_full(row(counts, tail)), share))
                )


@step
def _collect_and_clear(meetings: Meetings, flows: Flows, loads: Loads) -> None:
    weights = row(flows.weights, 0)
    per_weight = where(weights > 0.0, filled(weights, 1.0) / weights, 0.0)
    for vertex in meetings.vertices[: meetings.tally[MET]]:
        if meetings.seen[vertex]:
            count, onward = row(flows.counts, vertex), row(flows.onward, vertex)
            passing = as_float(times(in_full(count), onward))
            loads.vertices[vertex] += total(passing)
            if len(loads.squares):
                loads.squares[vertex] += total(passing * passing * per_weight)
            set_row(flows.counts, vertex, filled(count, 0))
            set_row(flows.onward, vertex, filled(onward, 0))
            meetings.seen[vertex] = 0


@kernel
def add_loads(meetings: Meetings, flows: Flows, targets: Array, loads: Loads) -> bool:
    """Loads on arcs go by inward arc. If the counts do not hold: False, and only they are changed."""
    if not _count(meetings, flows):
        return False
    _send_back(meetings, flows, targets, loads.arcs)
    _collect_and_clear(meetings, flows, loads)
    return True
