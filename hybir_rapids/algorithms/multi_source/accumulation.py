"""Path counts forward along the dag, and dependencies back."""

from typing import NamedTuple

from hybir_rapids.algorithms.multi_source.dag import LINKED, VISITS, Dag, lanes_of, tail_of
from hybir_rapids.graph.demand import Dependencies
from hybir_rapids.numerics.arrays import Array
from hybir_rapids.numerics.counts import as_float, in_full, per_path, plus, times, too_many
from hybir_rapids.numerics.jit import kernel, signed, step, unsigned
from hybir_rapids.numerics.lanes import any_of, filled, only, total, where
from hybir_rapids.numerics.rows import AHEAD, prefetch, row, set_row


class PathRows(NamedTuple):
    """Between groups, both tables are zero."""

    counts: Array
    #: The dependency that goes on from a vertex, for each of its paths.
    onward: Array
    #: One row: the weights of the lanes' sources.
    weights: Array
    #: By inward arc, or nothing if each is one path: the paths that it stands for. Then the count 1.
    paths: Array
    one: Array


@step
def _count(dag: Dag, rows: PathRows) -> bool:
    """Count the shortest paths along the DAG, and return False if the counts overflow."""
    visits, linked, counts = dag.counters[VISITS], dag.counters[LINKED], rows.counts
    for visit in range(unsigned(visits)):
        vertex, first, end = (
            dag.vertices[visit],
            dag.ends[visit],
            dag.ends[visit + unsigned(1)],
        )
        prefetch(counts, dag.vertices[unsigned(min(signed(visit) + AHEAD, visits))])
        count = row(counts, vertex)
        if first == end:
            count = plus(count, only(dag.lanes[visit], filled(count, rows.one[0])))
        for at in range(first, end):
            prefetch(counts, tail_of(dag.links[unsigned(min(signed(at) + AHEAD, linked))]))
            link = dag.links[at]
            arriving = only(lanes_of(link), row(counts, tail_of(link)))
            count = plus(count, times(arriving, rows.paths[dag.arcs[at]]) if len(rows.paths) else arriving)
        if any_of(too_many(count)):
            return False
        set_row(counts, vertex, count)
    return True


@step
def _accumulate(dag: Dag, rows: PathRows, targets: Array, on_arcs: Array) -> None:
    counts, onward, weights = rows.counts, rows.onward, row(rows.weights, 0)
    for visit in range(dag.counters[VISITS] - 1, -1, -1):
        vertex, later = (
            dag.vertices[unsigned(visit)],
            dag.vertices[unsigned(max(visit - AHEAD, 0))],
        )
        first, end = signed(dag.ends[unsigned(visit)]), signed(dag.ends[unsigned(visit + 1)])
        prefetch(counts, later)
        prefetch(onward, later)
        if first == end:  # No path passes through its own source.
            set_row(onward, vertex, only(~signed(dag.lanes[unsigned(visit)]), row(onward, vertex)))
        dependency = plus(
            row(onward, vertex), per_path(in_full(row(counts, vertex)), weights * targets[vertex])
        )
        for at in range(end - 1, first - 1, -1):
            prefetch(onward, tail_of(dag.links[unsigned(max(at - AHEAD, 0))]))
            link = dag.links[unsigned(at)]
            tail, share = tail_of(link), only(lanes_of(link), dependency)
            if len(rows.paths):
                share = times(share, rows.paths[dag.arcs[unsigned(at)]])
            set_row(onward, tail, plus(row(onward, tail), share))
            if len(on_arcs):
                prefetch(counts, tail_of(dag.links[unsigned(max(at - AHEAD, 0))]))
                on_arcs[dag.arcs[unsigned(at)]] += total(as_float(times(in_full(row(counts, tail)), share)))


@step
def _collect_and_clear(dag: Dag, rows: PathRows, dependencies: Dependencies) -> None:
    weights = row(rows.weights, 0)
    per_weight = where(weights > 0.0, filled(weights, 1.0) / weights, 0.0)
    for vertex in dag.vertices[: dag.counters[VISITS]]:
        if dag.seen[vertex]:
            count, onward = row(rows.counts, vertex), row(rows.onward, vertex)
            passing = as_float(times(in_full(count), onward))
            dependencies.vertices[vertex] += total(passing)
            if len(dependencies.squares):
                dependencies.squares[vertex] += total(passing * passing * per_weight)
            set_row(rows.counts, vertex, filled(count, 0))
            set_row(rows.onward, vertex, filled(onward, 0))
            dag.seen[vertex] = 0


@kernel
def add_dependencies(dag: Dag, rows: PathRows, targets: Array, dependencies: Dependencies) -> bool:
    """Dependencies on arcs go by inward arc. If the counts do not hold: False, and only they are changed."""
    if not _count(dag, rows):
        return False
    _accumulate(dag, rows, targets, dependencies.arcs)
    _collect_and_clear(dag, rows, dependencies)
    return True
