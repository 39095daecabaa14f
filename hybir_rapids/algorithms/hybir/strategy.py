"""HyBIR's steps for a batch, and their cost.

1. The source's part searches out to the border.
2. The overlay refines that into true labels on the whole border.
3. All parts search from those labels and accumulate, at once. Dependencies add up, so none waits.
4. The overlay carries the parts' dependencies back to where the first search met the border.
5. The source's part takes them on to the source. Those that only cross a part are routed at the end.
"""

from collections.abc import Callable
from operator import getitem
from typing import Any, NamedTuple

import numpy as np

from hybir_rapids.algorithms.hybir import overlay
from hybir_rapids.algorithms.interface import Algorithm, BorderSolver, Lanes
from hybir_rapids.algorithms.steps import Place, Shared, Step
from hybir_rapids.algorithms.strategy import Batch, PartialSums, Strategy, Traffic, add_up
from hybir_rapids.algorithms.workload import NANOSECOND, Workload
from hybir_rapids.graph.cache import Cache
from hybir_rapids.graph.demand import Dependencies
from hybir_rapids.graph.parts import Cut
from hybir_rapids.numerics.arrays import Array
from hybir_rapids.numerics.counts import CountOverflowError
from hybir_rapids.numerics.labels import Label, empty_paths, pick

# Nanoseconds for a source on the overlay: for an entry of a border matrix, and for a border vertex.
_OVERLAY_ENTRY, _OVERLAY_VERTEX = 3, 60
# None, where the type of path count is too narrow.
_OVERLAYS = Cache[overlay.Overlay | None]("overlays")


class _Border(NamedTuple):
    """What the overlay's steps share."""

    overlay: overlay.Overlay
    #: By home: its columns in the whole border.
    columns: list[Array]
    targets: Array
    cutoff: int


class Hybir(Strategy):
    name, batches_per_slot = "partitioned", 3

    def __init__(self, *given: Any) -> None:
        super().__init__(*given)
        cut, demand = self.cut, self.demand
        if (joined := _OVERLAYS.get(cut, self._join, (self.counts, demand.cutoff))) is None:
            raise CountOverflowError
        columns = [*(part.border for part in cut.parts), np.arange(len(cut.border))]
        self._border = Shared(_Border(joined, columns, demand.targets[cut.border], demand.cutoff))

    @classmethod
    def extra_seconds(
        cls, cut: Cut, algorithm: type[Algorithm], per_source: Array, work: Workload, batch_size: int
    ) -> tuple[float, float]:
        sizes, borders = np.array([(part.interior, len(part.border)) for part in cut.parts]).T
        at_home = (algorithm.at_home - 1) * bool(len(cut.border)) * sizes / max(sizes.sum(), 1)
        matrices = algorithm.per_border_vertex * borders @ per_source
        return work.sources * at_home @ per_source, matrices + cls.overlay_seconds(cut, work.sources)

    @classmethod
    def overlay_seconds(cls, cut: Cut, sources: int) -> float:
        per_source = _OVERLAY_ENTRY * sum(cls.matrix_sizes(cut)) + _OVERLAY_VERTEX * len(cut.border)
        return (sources + len(cut.border)) * per_source * NANOSECOND

    @classmethod
    def matrix_sizes(cls, cut: Cut) -> list[int]:
        return [len(part.border) ** 2 for part in cut.parts]

    def _join(self) -> overlay.Overlay | None:
        steps = [self._in_part(index, _border_matrix) for index in range(len(self.parts))]
        try:
            return overlay.join(self.cut, self.runner.compute(*steps))
        except CountOverflowError:
            return None

    def _step(self, batch: Batch) -> Step:
        cut, home, symmetric = self.cut, batch.home, self.demand.symmetric
        from_border, weights = home == len(cut.parts), self.demand.sources[batch.vertices]
        exits: Step | Label
        if from_border:
            exits = empty_paths(batch.sources, len(cut.border), self.distances, self.counts)
        else:
            exits = self._in_part(home, _to_border, batch.sources)
        settled = Step(Place(), _settle, (self._border, home, exits))

        # A symmetric pair is counted twice from its later home, and the border is the last home.
        served = [index for index in range(len(cut.parts)) if index <= home or not symmetric]
        searches = []
        for index in served:
            seeds = Step(None, _seeds, (settled, cut.parts[index].border))
            its_weights = weights * (2 if symmetric and index != home else 1)
            searches.append(self._in_part(index, _search, batch.sources_in(index), its_weights, seeds))
        found, entered = ([_item(search, i) for search in searches] for i in range(2))
        to_border = weights * (from_border or not symmetric)
        returned = Step(
            Place(), _accumulate, (self._border, home, exits, settled, to_border, served, *entered)
        )
        if not from_border:
            served = [*served, home]
            found.append(self._in_part(home, _route, batch.sources, _item(returned, 1)))

        entries = len(weights) * sum(len(cut.parts[index].border) for index in served)
        return Step(None, _collect, (served, self._traffic(len(served), entries), _item(returned, 0), *found))

    def finish(self, passing: list[Array]) -> PartialSums:
        crossed = [index for index, matrix in enumerate(passing) if matrix.any()]
        found = self.runner.compute(*(self._in_part(i, _route_through, passing[i]) for i in crossed))
        traffic = self._traffic(len(crossed), sum(matrix.size for matrix in passing))
        return PartialSums(list(zip(crossed, found, strict=True)), traffic=traffic)

    def _in_part(self, index: int, function: Callable[..., Any], *arguments: Any) -> Step:
        return Step(self.places[index], function, (self.parts[index], *arguments))

    def _traffic(self, calls: int, entries: int) -> Traffic:
        """Count the messages and bytes of some calls.

        Each call of a part is one message of labels and one of dependencies.
        """
        return Traffic(2 * calls, entries * (self.distances.itemsize + 16)) if entries else Traffic()


def _item(step: Step, index: int) -> Step:
    return Step(None, getitem, (step, index))


def _collect(
    served: list[int], traffic: Traffic, on_overlay: PartialSums, *found: Dependencies
) -> PartialSums:
    return add_up(on_overlay, PartialSums(list(zip(served, found, strict=True)), traffic=traffic))


def _border_matrix(solver: BorderSolver) -> Label:
    return solver.border_matrix()


def _to_border(solver: BorderSolver, sources: Array) -> Label:
    return solver.to_border(sources)


def _settle(border: _Border, home: int, exits: Label) -> overlay.Settled:
    return overlay.settle(border.overlay.arcs, border.columns[home], exits, border.cutoff)


def _seeds(settled: overlay.Settled, columns: Array) -> Label:
    whole = len(columns) == settled.by_distance.shape[1]
    return settled.labels if whole else pick(settled.labels, np.s_[:, columns])


def _search(solver: BorderSolver, sources: Array, weights: Array, seeds: Label) -> tuple[Dependencies, Array]:
    return solver.search(Lanes(sources, weights, seeds))


def _accumulate(
    border: _Border,
    home: int,
    exits: Label,
    settled: overlay.Settled,
    weights: Array,
    served: list[int],
    *entered: Array,
) -> tuple[PartialSums, Array]:
    (arcs, entries), onward = border.overlay, np.zeros(settled.by_distance.shape)
    for index, on_seeds in zip(served, entered, strict=True):
        onward[:, border.columns[index]] += on_seeds
    ending = np.outer(weights, border.targets)
    returned = overlay.accumulate(arcs, settled, border.columns[home], exits, onward, ending, border.cutoff)
    traffic = Traffic(refinement_rounds=settled.rounds * bool(len(border.targets)))
    return PartialSums([], returned.vertices, (entries, returned.arcs), traffic), returned.leaving


def _route(solver: BorderSolver, sources: Array, leaving: Array) -> Dependencies:
    return solver.route(sources, leaving)


def _route_through(solver: BorderSolver, passing: Array) -> Dependencies:
    return solver.route_through(passing)
