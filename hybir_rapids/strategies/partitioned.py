"""HyBIR: each part works alone, and a batch needs a fixed number of exchanges.

1. The source's part searches out to the border.
2. The overlay refines that into true labels on the whole border.
3. All parts relax from those labels and go backward at once. Loads add up, so none waits for another.
4. The overlay carries the parts' loads back to where the first search met the border,
5. and the source's part routes them home. Loads that only pass through a part are routed at the end.
"""

from operator import getitem
from typing import NamedTuple

import numpy as np

from hybir_rapids.graph.loads import Loads
from hybir_rapids.numerics.arrays import Array, DType
from hybir_rapids.numerics.counts import CountOverflowError
from hybir_rapids.numerics.labels import Label, empty_paths, pick
from hybir_rapids.pools.steps import CPU, Held, Place, Seat, Step
from hybir_rapids.solvers.interface import Lanes
from hybir_rapids.strategies import overlay
from hybir_rapids.strategies.interface import Strategy
from hybir_rapids.strategies.plan import Batch
from hybir_rapids.strategies.resident import Resident
from hybir_rapids.strategies.tally import Harvest, Tally, Traffic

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
    _hubs: dict[DType, Held] | None = None

    def _prepare(self, counts: DType) -> Held:
        with self._lock:
            hubs = self._hubs = self._hubs or {}
            if counts not in hubs:
                cut = self.plan.cut
                columns = [*(part.border for part in cut.parts), np.arange(len(cut.border))]
                hubs[counts] = Held(
                    _Hub(self._overlay(counts), columns, self.demand.targets[cut.border], self.demand.cutoff)
                )
            return hubs[counts]

    def _overlay(self, counts: DType) -> overlay.Overlay:
        cut, key = self.plan.cut, ("overlay", counts, self.demand.cutoff)
        if key not in cut.kept:
            parts = zip(self.plan.places, self.residents(counts), strict=True)
            try:
                matrices = self.pool.compute(*(Step(place, _border_matrix, (part,)) for place, part in parts))
                cut.kept[key] = overlay.join(cut, matrices)
            except CountOverflowError:
                cut.kept[key] = None
        if cut.kept[key] is None:
            raise CountOverflowError
        joined: overlay.Overlay = cut.kept[key]
        return joined

    def _run(self, batch: Batch, counts: DType) -> Harvest:
        hub, residents, places = self._prepare(counts), self.residents(counts), self.plan.places
        cut, home, distances = self.plan.cut, batch.home, self.plan.core.arcs.lengths.dtype
        from_border, symmetric = home == len(cut.parts), self.demand.symmetric
        weights = self.demand.sources[batch.vertices]
        exits: Step | Label
        if from_border:
            exits = empty_paths(batch.sources, len(cut.border), distances, counts)
        else:
            exits = Step(places[home], _reach, (residents[home], batch.sources))
        settled = Step(_CPUS, _settle, (hub, home, exits))

        # A symmetric pair is counted twice from its later home, and the border is the last home.
        served = [index for index in range(len(cut.parts)) if index <= home or not symmetric]
        spreads = []
        for index in served:
            seeds = Step(None, _seeds, (settled, cut.parts[index].border))
            its_weights = weights * (2 if symmetric and index != home else 1)
            spreads.append(
                Step(
                    places[index],
                    _spread,
                    (residents[index], self.sources_in(index, batch), its_weights, seeds),
                )
            )
        entered = [Step(None, getitem, (spread, 1)) for spread in spreads]
        to_border = weights * (from_border or not symmetric)
        returned = Step(_CPUS, _send_back, (hub, home, exits, settled, to_border, served, *entered))

        loads = [Step(None, getitem, (spread, 0)) for spread in spreads]
        if not from_border:
            served = [*served, home]
            loads.append(
                Step(
                    places[home], _route, (residents[home], batch.sources, Step(None, getitem, (returned, 1)))
                )
            )
        (on_border, on_arcs, rounds), *by_part = self.pool.compute(Step(None, getitem, (returned, 0)), *loads)

        # Each call of a part is one message of labels and one of loads.
        entries = len(weights) * sum(len(cut.parts[index].border) for index in served)
        traffic = (
            Traffic(2 * len(served), entries * (distances.itemsize + 16), rounds) if entries else Traffic()
        )
        return Harvest(
            list(zip(served, by_part, strict=True)), on_border, (hub.value.overlay.entries, on_arcs), traffic
        )

    def finish(self, tally: Tally) -> None:
        loaded = [index for index in range(len(self.plan.places)) if tally.passing_through(index).any()]

        def route(counts: DType) -> list[Loads]:
            residents, places = self.residents(counts), self.plan.places
            return self.pool.compute(
                *(Step(places[i], _route_through, (residents[i], tally.passing_through(i))) for i in loaded)
            )

        if loaded:  # The matrices came as labels, and go back as loads.
            size = len(tally.passing) * (self.plan.core.arcs.lengths.itemsize + 16)
            tally.add(
                Harvest(
                    list(zip(loaded, self._persist(route), strict=True)),
                    traffic=Traffic(2 * len(loaded), size),
                )
            )
            tally.passing[:] = 0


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
) -> tuple[tuple[Array, Array, int], Array]:
    onward = np.zeros(settled.by_distance.shape)
    for index, loads in zip(served, entered, strict=True):
        onward[:, hub.columns[index]] += loads
    ending = np.outer(weights, hub.targets)
    returned = overlay.send_back(
        hub.overlay.arcs, settled, hub.columns[home], exits, onward, ending, hub.cutoff
    )
    return (returned.vertices, returned.arcs, settled.rounds), returned.leaving


def _route(seat: Seat, part: Resident, sources: Array, leaving: Array) -> Loads:
    return part.solver(seat).route(sources, leaving)


def _route_through(seat: Seat, part: Resident, passing: Array) -> Loads:
    return part.solver(seat).route_through(passing)
