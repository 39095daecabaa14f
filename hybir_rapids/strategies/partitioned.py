"""HyBIR: each part works alone, and a batch needs a fixed number of exchanges.

1. The source's part searches out to the border.
2. The overlay refines that into true labels on the whole border.
3. All parts relax from those labels and go backward at once. Loads add up, so none waits for another.
4. The overlay carries the parts' loads back to where the first search met the border,
5. and the source's part routes them home. Loads that only pass through a part are routed at the end.
"""

from collections.abc import Callable
from operator import getitem
from typing import Any, NamedTuple

import numpy as np

from hybir_rapids.graph.loads import Demand, Loads
from hybir_rapids.numerics.arrays import Array, DType
from hybir_rapids.numerics.counts import CountOverflowError
from hybir_rapids.numerics.labels import Label, empty_paths, pick
from hybir_rapids.pools.interface import Pool
from hybir_rapids.pools.steps import CPU, Held, Place, Seat, Step
from hybir_rapids.solvers.interface import Lanes
from hybir_rapids.strategies import overlay
from hybir_rapids.strategies.interface import Strategy, persistently
from hybir_rapids.strategies.plan import Batch, Plan, Span
from hybir_rapids.strategies.resident import Resident
from hybir_rapids.strategies.tally import Harvest, Tally, Traffic, add_up

_CPUS = Place((CPU,))


class _Hub(NamedTuple):
    """What the overlay's steps share."""

    overlay: overlay.Overlay
    #: By home: its columns in the whole border.
    columns: list[Array]
    targets: Array
    cutoff: int


class Partitioned(Strategy):
    batches_per_slot = 3

    def __init__(self, plan: Plan, demand: Demand, pool: Pool) -> None:
        super().__init__(plan, demand, pool)
        self._hubs: dict[DType, Held] = {}

    def _prepare(self, counts: DType) -> Held:
        with self._lock:
            if counts not in self._hubs:
                cut, demand = self.plan.cut, self.demand
                columns = [*(part.border for part in cut.parts), np.arange(len(cut.border))]
                hub = _Hub(self._overlay(counts), columns, demand.targets[cut.border], demand.cutoff)
                self._hubs[counts] = Held(hub)
            return self._hubs[counts]

    def _overlay(self, counts: DType) -> overlay.Overlay:
        cut, key = self.plan.cut, ("overlay", counts, self.demand.cutoff)
        if key not in cut.kept:
            steps = [self._in_part(index, counts, _border_matrix) for index in range(len(cut.parts))]
            try:
                cut.kept[key] = overlay.join(cut, self.pool.compute(*steps))
            except CountOverflowError:
                cut.kept[key] = None
        if cut.kept[key] is None:
            raise CountOverflowError
        joined: overlay.Overlay = cut.kept[key]
        return joined

    def _submit(self, span: Span, counts: DType) -> Callable[[], Harvest]:
        return self._submit_sum([self._steps(batch, counts) for batch in span])

    def _steps(self, batch: Batch, counts: DType) -> Step:
        hub, cut, home, symmetric = self._prepare(counts), self.plan.cut, batch.home, self.demand.symmetric
        from_border, weights = home == len(cut.parts), self.demand.sources[batch.vertices]
        exits: Step | Label
        if from_border:
            exits = empty_paths(batch.sources, len(cut.border), self.plan.core.arcs.lengths.dtype, counts)
        else:
            exits = self._in_part(home, counts, _reach, batch.sources)
        settled = Step(_CPUS, _settle, (hub, home, exits))

        # A symmetric pair is counted twice from its later home, and the border is the last home.
        served = [index for index in range(len(cut.parts)) if index <= home or not symmetric]
        spreads = []
        for index in served:
            sources = self.sources_in(index, batch)
            seeds = Step(None, _seeds, (settled, cut.parts[index].border))
            its_weights = weights * (2 if symmetric and index != home else 1)
            spreads.append(self._in_part(index, counts, _spread, sources, its_weights, seeds))
        loads, entered = ([_item(spread, i) for spread in spreads] for i in range(2))
        to_border = weights * (from_border or not symmetric)
        returned = Step(_CPUS, _send_back, (hub, home, exits, settled, to_border, served, *entered))
        if not from_border:
            served = [*served, home]
            loads.append(self._in_part(home, counts, _route, batch.sources, _item(returned, 1)))

        entries = len(weights) * sum(len(cut.parts[index].border) for index in served)
        return Step(None, _harvest, (served, self._traffic(len(served), entries), _item(returned, 0), *loads))

    def finish(self, tally: Tally) -> None:
        loaded = [index for index in range(len(self.plan.places)) if tally.passing_through(index).any()]

        def route(counts: DType) -> list[Loads]:
            steps = (self._in_part(i, counts, _route_through, tally.passing_through(i)) for i in loaded)
            return self.pool.compute(*steps)

        if loaded:
            by_part = list(zip(loaded, persistently(self.pool, route), strict=True))
            tally.add(Harvest(by_part, traffic=self._traffic(len(loaded), len(tally.passing))))
            tally.passing[:] = 0

    def _in_part(self, index: int, counts: DType, function: Callable[..., Any], *arguments: Any) -> Step:
        return Step(self.plan.places[index], function, (self.residents(counts)[index], *arguments))

    def _traffic(self, calls: int, entries: int) -> Traffic:
        """Each call of a part is one message of labels and one of loads."""
        size = entries * (self.plan.core.arcs.lengths.itemsize + 16)
        return Traffic(2 * calls, size) if entries else Traffic()


def _item(step: Step, index: int) -> Step:
    return Step(None, getitem, (step, index))


def _harvest(served: list[int], traffic: Traffic, on_overlay: Harvest, *loads: Loads) -> Harvest:
    return add_up(on_overlay, Harvest(list(zip(served, loads, strict=True)), traffic=traffic))


def _border_matrix(seat: Seat, part: Resident) -> Label:
    return part.solver(seat).border_matrix()


def _reach(seat: Seat, part: Resident, sources: Array) -> Label:
    return part.solver(seat).reach(sources)


def _settle(_: Seat, hub: _Hub, home: int, exits: Label) -> overlay.Settled:
    return overlay.settle(hub.overlay.arcs, hub.columns[home], exits, hub.cutoff)


def _seeds(settled: overlay.Settled, columns: Array) -> Label:
    whole = len(columns) == settled.by_distance.shape[1]
    return settled.labels if whole else pick(settled.labels, np.s_[:, columns])


def _spread(seat: Seat, part: Resident, sources: Array, weights: Array, seeds: Label) -> tuple[Loads, Array]:
    return part.solver(seat).spread(Lanes(sources, weights, seeds))


def _send_back(
    _: Seat,
    hub: _Hub,
    home: int,
    exits: Label,
    settled: overlay.Settled,
    weights: Array,
    served: list[int],
    *entered: Array,
) -> tuple[Harvest, Array]:
    onward = np.zeros(settled.by_distance.shape)
    for index, loads in zip(served, entered, strict=True):
        onward[:, hub.columns[index]] += loads
    ending = np.outer(weights, hub.targets)
    returned = overlay.send_back(
        hub.overlay.arcs, settled, hub.columns[home], exits, onward, ending, hub.cutoff
    )
    traffic = Traffic(refinement_rounds=settled.rounds * bool(len(hub.targets)))
    return Harvest([], returned.vertices, (hub.overlay.entries, returned.arcs), traffic), returned.leaving


def _route(seat: Seat, part: Resident, sources: Array, leaving: Array) -> Loads:
    return part.solver(seat).route(sources, leaving)


def _route_through(seat: Seat, part: Resident, passing: Array) -> Loads:
    return part.solver(seat).route_through(passing)
