"""The parts search in step, and exchange their border at every level, as Totem does.

A level is as deep as the shortest arc into the border: no path that starts within it can change a
border label within it. It needs no border matrices, so it suits borders of any size.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, NoReturn

import numpy as np

from hybir_rapids.graph.loads import Loads
from hybir_rapids.numerics.arrays import Array, DType, bytes_in
from hybir_rapids.numerics.counts import CountOverflowError, per_path, within_limit
from hybir_rapids.numerics.jit import kernel
from hybir_rapids.numerics.labels import (
    Label,
    either,
    empty_paths,
    infinity,
    label_at,
    load_over,
    no_paths,
    pick,
    set_label,
)
from hybir_rapids.pools.steps import Seat, Step
from hybir_rapids.solvers.frontier.solver import SteppingSolver
from hybir_rapids.strategies.interface import Strategy
from hybir_rapids.strategies.plan import Batch, Span
from hybir_rapids.strategies.resident import Resident
from hybir_rapids.strategies.tally import Harvest, Traffic


class _Message(NamedTuple):
    """Only what is new in some lanes x border matrices, and a distance for each lane."""

    positions: Array
    values: tuple[Array, ...]
    distances: Array

    @classmethod
    def of(cls, new: Array, matrices: tuple[Array, ...], distances: Array) -> "_Message":
        return cls(np.flatnonzero(new).astype(np.int32), tuple(matrix[new] for matrix in matrices), distances)

    def write_to(self, matrices: tuple[Array, ...]) -> None:
        for matrix, values in zip(matrices, self.values, strict=True):
            matrix.put(self.positions, values)


class _Side:
    """One part's searches. It stays on its worker from the first level to the last."""

    def __init__(self, seat: Seat, part: Resident, sources: Array, weights: Array) -> None:
        solver = part.solver(seat)
        assert isinstance(solver, SteppingSolver)
        self.solver, self.search = solver, solver.begin(sources, weights)
        self.exits = solver.no_labels(len(sources))

    def __reduce__(self) -> NoReturn:
        raise TypeError("a search changes in place, so Dask must not spill or move a copy of it")


def _advance(_: Seat, side: _Side, message: _Message) -> _Message:
    seeds = side.solver.no_labels(len(message.distances))
    message.write_to(seeds)
    before = side.exits
    side.exits, nearest = side.search.advance(seeds, message.distances)
    changed = (side.exits.distance != before.distance) | (side.exits.count != before.count)
    return _Message.of(changed, side.exits, nearest.astype(message.distances.dtype))


def _retreat(_: Seat, side: _Side, message: _Message) -> _Message:
    leaving = np.zeros(side.exits.distance.shape)
    message.write_to((leaving,))
    entered = side.search.retreat(leaving, message.distances)
    return _Message.of(entered > 0, (entered,), message.distances[:0])


def _loads(_: Seat, side: _Side) -> Loads:
    return side.search.loads()


class Synchronous(Strategy):
    batches_per_slot = 0  # One batch's state fills the devices.
    adds_on_workers = False

    def _submit(self, span: Span, counts: DType) -> Callable[[], Harvest]:
        return partial(self._run, span[0], counts)

    def _run(self, batch: Batch, counts: DType) -> Harvest:
        run = _Lockstep(self, batch, counts)
        on_border = run.backward(run.forward())
        return Harvest(list(enumerate(run.on_every_side(_loads))), on_border, traffic=run.traffic)


class _Lockstep:
    """One batch."""

    def __init__(self, strategy: Synchronous, batch: Batch, counts: DType) -> None:
        plan, self.demand, self.pool = strategy.plan, strategy.demand, strategy.pool
        self.cut, self.traffic = plan.cut, Traffic()
        self.weights = self.demand.sources[batch.vertices]
        self.places = [self.pool.pin(place) for place in plan.places]
        self.sides = [
            self.pool.keep(Step(place, _Side, (part, strategy.sources_in(index, batch), self.weights)))
            for index, (place, part) in enumerate(zip(self.places, strategy.residents(counts), strict=True))
        ]
        lanes, distances = len(batch.sources), plan.core.arcs.lengths.dtype
        self.far = infinity(distances)
        self.exits = [no_paths((lanes, len(part.border)), distances, counts) for part in self.cut.parts]
        self.labels = no_paths((lanes, len(self.cut.border)), distances, counts)
        if batch.home == len(self.cut.parts):
            self.labels = empty_paths(batch.sources, len(self.cut.border), distances, counts)

    def on_every_side(self, function: Any, messages: list[_Message] | None = None) -> list[Any]:
        steps = [
            Step(place, function, (side, messages[index]) if messages else (side,))
            for index, (place, side) in enumerate(zip(self.places, self.sides, strict=True))
        ]
        answers = self.pool.exchange(*steps)
        if messages:
            self.traffic.add(Traffic(2 * len(steps), bytes_in((*messages, *answers))))
        return answers

    def forward(self) -> list[Array]:
        """Find the border's labels. Returns where each level starts, by lane."""
        parts, cutoff, start = self.cut.parts, self.demand.cutoff, self.labels
        depth = min(int(p.arcs.lengths[p.arcs.heads >= p.interior].min(initial=self.far)) for p in parts)
        floors, horizon = [], np.zeros(len(self.weights), start.distance.dtype)
        nearest = horizon
        while True:
            self.labels = Label(*(field.copy() for field in start))
            for part, exits in zip(parts, self.exits, strict=True):
                _include(self.labels, part.border, exits)
            waiting = self.labels.distance >= horizon[:, None]
            floor = np.minimum(nearest, self.labels.distance.min(axis=1, where=waiting, initial=self.far))
            if (floor > cutoff).all():
                break
            floors.append(floor)
            horizon = np.minimum(floor + depth, cutoff + 1)
            final = waiting & (self.labels.distance < horizon[:, None])
            messages = [
                _Message.of(final[:, p.border], pick(self.labels, np.s_[:, p.border]), horizon) for p in parts
            ]
            answers = self.on_every_side(_advance, messages)
            for answer, exits in zip(answers, self.exits, strict=True):
                answer.write_to(exits)
            nearest = np.min([answer.distances for answer in answers], axis=0)
        if not within_limit(self.labels.count):
            raise CountOverflowError
        return floors

    def backward(self, floors: list[Array]) -> Array:
        """Send loads back, level by level. Returns the loads through the border vertices."""
        parts, distance = self.cut.parts, self.labels.distance
        shares = [np.zeros(exits.distance.shape) for exits in self.exits]
        for part, exits, share in zip(parts, self.exits, shares, strict=True):
            _share_of(self.labels, part.border, exits, self.demand.cutoff, share)
        ending = np.outer(self.weights, self.demand.targets[self.cut.border])
        passing = np.zeros(distance.shape)
        ready = np.zeros(distance.shape, bool)
        sent = distance > self.demand.cutoff
        for floor in reversed(floors):
            loads = np.where(ready, passing + ending, 0)
            leaving = [loads[:, part.border] * share for part, share in zip(parts, shares, strict=True)]
            answers = self.on_every_side(
                _retreat, [_Message.of(some > 0, (some,), floor) for some in leaving]
            )
            for part, answer in zip(parts, answers, strict=True):
                lanes, columns = np.divmod(answer.positions, max(len(part.border), 1))
                passing[lanes, part.border[columns]] += answer.values[0]
            ready = (distance >= floor[:, None]) & ~sent
            sent |= ready
        return np.asarray(passing.sum(axis=0, where=distance > 0))


@kernel
def _include(labels: Label, columns: Array, exits: Label) -> None:
    for lane in range(len(labels.distance)):
        row = label_at(labels, lane)
        for i, column in enumerate(columns):
            set_label(row, column, either(label_at(row, column), label_at(label_at(exits, lane), i)))


@kernel
def _share_of(labels: Label, columns: Array, exits: Label, cutoff: int, shares: Array) -> None:
    """The share of each border vertex's shortest paths that arrive through one part."""
    for lane in range(len(labels.distance)):
        for i, column in enumerate(columns):
            label = label_at(label_at(labels, lane), column)
            if label.distance <= cutoff:
                shares[lane, i] = load_over(
                    label_at(label_at(exits, lane), i), label.distance, per_path(label.count, 1.0)
                )
