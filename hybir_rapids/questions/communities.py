"""Girvan and Newman's communities: remove the busiest edge until a component splits, and go on."""

from collections.abc import Iterator

import numpy as np

from hybir_rapids.algorithms.removal.splitting import REMOVED, Shrinking, remove_busiest
from hybir_rapids.graph.demand import Demand
from hybir_rapids.graph.network import Network
from hybir_rapids.job.one_core import by_cost, by_shape, sum_on_one_core
from hybir_rapids.numerics.arrays import INDEX, Array, positions_in
from hybir_rapids.numerics.jit import typed_once
from hybir_rapids.numerics.labels import no_cutoff
from hybir_rapids.overrides import chosen

# A component of up to so many vertices times arcs is scored sooner than a plan for it could be made.
_MOST_WORK = 600_000
# With fewer vertices, estimating costs after each removal takes longer than a better choice saves.
_WORTH_A_PLAN = 3000


def splits(ends: Array, size: int) -> Iterator[tuple[Array, Array]]:
    """Yield the vertices of the two halves of each component that splits. `ends` has a row for each edge.

    Among edges that tie, the first is removed. Only the component that lost an edge is scored again.
    """
    graph, sizes, remove = Shrinking.of(ends, size), np.zeros((2, 2), np.int64), typed_once(remove_busiest)
    _score(graph, np.arange(size))
    while graph.scores.max(initial=REMOVED) > REMOVED:
        remove(graph, chosen("most_to_rescore", _MOST_WORK), sizes)
        (middle, is_first_left), (end, is_second_left) = sizes.tolist()
        first, second = graph.members[:middle].copy(), graph.members[middle:end].copy()
        if len(second):
            yield first, second
        for members, is_left in ((first, is_first_left), (second, is_second_left)):
            if is_left:
                _score(graph, members)


def _score(graph: Shrinking, members: Array) -> None:
    """Score the edges among some vertices by the best algorithm for them."""
    numbers = positions_in(members, len(graph.starts))[graph.ends]
    edges = np.flatnonzero((numbers[:, 0] >= 0) & (graph.scores > REMOVED))
    tails, heads = (numbers[edges, side].astype(INDEX) for side in (0, 1))
    network, all_ones = (
        Network.from_rows(tails, heads, None, len(members), False, False, 0),
        np.ones(len(members)),
    )
    demand = Demand(all_ones, all_ones, no_cutoff(network.arcs.lengths.dtype), symmetric=True, on_arcs=True)
    choose = by_cost if len(members) >= _WORTH_A_PLAN else by_shape
    graph.scores[edges] = network.by_row(sum_on_one_core(network, demand, True, choose).arcs, len(edges))
