"""The parts search in lockstep, and exchange their border at every level.

A level is as deep as the shortest arc into the border: no path that starts within it can change a
border label within it. It needs no border matrices, so it suits borders of any size.

Gharaibeh et al., "Efficient Large-Scale Graph Processing on Hybrid CPU and GPU Systems" (Totem), 2013.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, NoReturn

import numpy as np

from hybir_rapids.algorithms.brandes.layout import BrandesSolver
from hybir_rapids.algorithms.interface import Algorithm
from hybir_rapids.algorithms.steps import Step
from hybir_rapids.algorithms.strategy import Batch, PartialSums, Span, Strategy, Traffic
from hybir_rapids.algorithms.workload import NANOSECOND, TASK_SECONDS, Workload
from hybir_rapids.graph.demand import Dependencies
from hybir_rapids.graph.parts import Cut
from hybir_rapids.numerics.arrays import Array, bytes_in
from hybir_rapids.numerics.counts import CountOverflowError, per_path, within_limit
from hybir_rapids.numerics.jit import kernel
from hybir_rapids.numerics.labels import (
    Label,
    dependency_over,
    either,
    empty_paths,
    infinity,
    label_at,
    no_paths,
    pick,
    set_label,
)

# Nanoseconds for a lane at a border vertex, in each level. With lengths, a hop takes about so many levels.
_BORDER_VERTEX, _LEVELS_PER_HOP = 50, 20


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

    def __init__(self, solver: BrandesSolver, sources: Array, weights: Array) -> None:
        self.layout, self.search = solver.layout, solver.begin(sources, weights)
        self.exits = solver.layout.no_labels(len(sources))

    def __reduce__(self) -> NoReturn:
        raise TypeError("a search changes in place, so Dask must not spill or move a copy of it")


def _advance(side: _Side, message: _Message) -> _Message:
    seeds = side.layout.no_labels(len(message.distances))
    message.write_to(seeds)
    before = side.exits
    side.exits, nearest = side.search.advance(seeds, message.distances)
    changed = (side.exits.distance != before.distance) | (side.exits.count != before.count)
    return _Message.of(changed, side.exits, nearest.astype(message.distances.dtype))


def _retreat(side: _Side, message: _Message) -> _Message:
    leaving = np.zeros(side.exits.distance.shape)
    message.write_to((leaving,))
    entered = side.search.retreat(leaving, message.distances)
    return _Message.of(entered > 0, (entered,), message.distances[:0])


def _dependencies(side: _Side) -> Dependencies:
    return side.search.dependencies()


class Synchronous(Strategy):
    name, in_lockstep = "synchronous", True
    batches_per_slot = 0  # One batch's state fills the devices.

    @classmethod
    def extra_seconds(
        cls, cut: Cut, algorithm: type[Algorithm], per_source: Array, work: Workload, batch_size: int
    ) -> tuple[float, float]:
        levels = work.shape.levels * (1 if all(part.plain for part in cut.parts) else _LEVELS_PER_HOP)
        per_level = TASK_SECONDS / batch_size + _BORDER_VERTEX * NANOSECOND * sum(
            len(p.border) for p in cut.parts
        )
        return 0.0, 2 * levels * per_level * work.sources

    def submit(self, span: Span) -> Callable[[], PartialSums]:
        return partial(self._run, *span)

    def _run(self, batch: Batch) -> PartialSums:
        run = _Lockstep(self, batch)
        on_border = run.backward(run.forward())
        return PartialSums(list(enumerate(run.on_every_side(_dependencies))), on_border, traffic=run.traffic)


class _Lockstep:
    """One batch."""

    def __init__(self, strategy: Synchronous, batch: Batch) -> None:
        self.cut, self.demand, self.runner, self.traffic = (
            strategy.cut,
            strategy.demand,
            strategy.runner,
            Traffic(),
        )
        self.weights = self.demand.sources[batch.vertices]
        self.places = [self.runner.pin(place) for place in strategy.places]
        self.sides = [
            self.runner.keep(Step(place, _Side, (part, batch.sources_in(index), self.weights)))
            for index, (place, part) in enumerate(zip(self.places, strategy.parts, strict=True))
        ]
        lanes, distances, counts = len(batch.sources), strategy.distances, strategy.counts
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
        answers = self.runner.exchange(*steps)
        if messages:
            self.traffic = self.traffic.plus(Traffic(2 * len(steps), bytes_in((*messages, *answers))))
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
        """Accumulate back, level by level. Returns the dependencies through the border vertices."""
        parts, distance = self.cut.parts, self.labels.distance
        shares = [np.zeros(exits.distance.shape) for exits in self.exits]
        for part, exits, share in zip(parts, self.exits, shares, strict=True):
            _share_of(self.labels, part.border, exits, self.demand.cutoff, share)
        ending = np.outer(self.weights, self.demand.targets[self.cut.border])
        passing = np.zeros(distance.shape)
        ready = np.zeros(distance.shape, bool)
        sent = distance > self.demand.cutoff
        for floor in reversed(floors):
            dependencies = np.where(ready, passing + ending, 0)
            leaving = [
                dependencies[:, part.border] * share for part, share in zip(parts, shares, strict=True)
            ]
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
                shares[lane, i] = dependency_over(
                    label_at(label_at(exits, lane), i), label.distance, per_path(label.count, 1.0)
                )
