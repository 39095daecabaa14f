"""Up to 32 sources with lengths, by the multi-source Bellman-Ford passes that betweenness uses too."""

from functools import partial
from typing import Any

from hybir_rapids.algorithms.distances.searches import CpuSearches
from hybir_rapids.algorithms.distances.terms import add_row
from hybir_rapids.algorithms.interface import Workspaces
from hybir_rapids.algorithms.multi_source.distances import (
    Distances,
    blank_distances,
    budget_for,
    find_distances,
)
from hybir_rapids.numerics.arrays import Array
from hybir_rapids.numerics.jit import kernel
from hybir_rapids.numerics.lanes import filled
from hybir_rapids.numerics.rows import row, set_row, table


class CpuRows(CpuSearches):
    def __init__(self, *given: Any) -> None:
        super().__init__(*given)
        self._rows = Workspaces[Distances]()

    def add(self, sources: Array, weights: Array, sums: Array) -> None:
        layout, budget = self.layout, budget_for(self.layout.arcs)
        assert layout.inbound is not None
        with self._rows.borrow(
            partial(blank_distances, layout.interior, layout.width, layout.distances, self.demand.cutoff)
        ) as rows:
            for first in range(0, len(sources), layout.width):
                self.allowance.check()
                group, lanes = slice(first, first + layout.width), table(1, layout.width, float, 0)
                lanes["lanes"][0, : len(weights[group])] = weights[group]
                work, size = find_distances(layout.arcs, layout.inbound, sources[group], budget, rows)
                if work <= budget:
                    add_rows(rows, rows.listed[:size], lanes, self.metric.reciprocal, sums)
                else:  # Its paths turn too often.
                    rows.rows["lanes"][:], rows.changed[:] = rows.far, 0
                    super().add(sources[group], weights[group], sums)


@kernel
def add_rows(distances: Distances, reached: Array, weights: Array, reciprocal: bool, sums: Array) -> None:
    for vertex in reached:
        found = row(distances.rows, vertex)
        add_row(sums, vertex, found, row(weights, 0), distances.cutoff, reciprocal)
        set_row(distances.rows, vertex, filled(found, distances.far))
