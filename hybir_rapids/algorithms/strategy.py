"""A strategy divides a job among devices: it turns each batch of sources into steps."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple

import numpy as np

from hybir_rapids.algorithms.interface import NO_SOURCE, Algorithm, Solver
from hybir_rapids.algorithms.steps import Place, ResidentPart, Runner, Shared, Step
from hybir_rapids.algorithms.workload import Workload
from hybir_rapids.graph.demand import Demand, Dependencies
from hybir_rapids.graph.parts import Cut, Part
from hybir_rapids.numerics.arrays import Array, DType

_ADDED_AT_ONCE = 4


class Batch(NamedTuple):
    """Sources from one part's interior; or from the border, which counts as one more part."""

    home: int
    #: In their home's numbering, and in the core's.
    sources: Array
    vertices: Array
    #: Where it must run, if it was given to one site.
    place: Place | None = None

    def sources_in(self, part: int) -> Array:
        return self.sources if part == self.home else np.full_like(self.sources, NO_SOURCE)


#: Batches whose sums come back as one.
Span = tuple[Batch, ...]


class Traffic(NamedTuple):
    """What crossed between devices. An exchange is one message to or from a part."""

    exchanges: int = 0
    bytes: int = 0
    refinement_rounds: int = 0
    #: The sources that needed wide path counts.
    wide_sources: int = 0

    def plus(self, more: "Traffic") -> "Traffic":
        rounds = max(self.refinement_rounds, more.refinement_rounds)
        return Traffic(*map(sum, zip(self, more, strict=True)))._replace(refinement_rounds=rounds)


@dataclass
class PartialSums:
    """What some batches yield."""

    #: A part's number, and dependencies in its numbering.
    by_part: list[tuple[int, Dependencies]]
    on_border: Array | float = 0.0
    #: Positions in the border matrices, laid end to end, and the dependencies that pass there.
    passing: tuple[Array, Array] | None = None
    traffic: Traffic = field(default_factory=Traffic)


def add_up(*terms: PartialSums) -> PartialSums:
    """Add partial sums in the order given, into new arrays, since Dask may need the old ones again."""
    by_part, traffic = dict[int, Dependencies](), Traffic()
    for term in terms:
        traffic = traffic.plus(term.traffic)
        for index, more in term.by_part:
            by_part[index] = Dependencies(*map(np.add, by_part[index], more)) if index in by_part else more
    passing = [term.passing for term in terms if term.passing]
    together = (passing[0][0], np.sum([values for _, values in passing], axis=0)) if passing else None
    return PartialSums(list(by_part.items()), sum(term.on_border for term in terms), together, traffic)


class Strategy:
    """An instance serves one demand, with one type of path count.

    A batch changes nothing but what it returns, so batches may overlap, and may be run again.
    """

    #: The value of `Execution.strategy` that selects it.
    name: ClassVar[str]
    #: Whether it cuts the graph; and whether all parts must then be in memory and move together.
    cuts: ClassVar[bool] = True
    in_lockstep: ClassVar[bool] = False
    #: How many batches keep one slot of a device busy.
    batches_per_slot: ClassVar[int] = 2

    def __init__(
        self,
        cut: Cut,
        algorithms: Sequence[Algorithm],
        places: Sequence[Place],
        demand: Demand,
        counts: DType,
        runner: Runner,
    ) -> None:
        self.cut, self.places, self.demand, self.counts, self.runner = cut, places, demand, counts, runner
        self.distances = cut.parts[0].arcs.lengths.dtype
        self.parts = [
            Shared(ResidentPart(type(one), one.layout(counts), self._demand_on(one.part)))
            for one in algorithms
        ]

    def _demand_on(self, part: Part) -> Demand:
        return self.demand.at(part.vertices) if len(self.cut.parts) > 1 else self.demand

    @classmethod
    def extra_seconds(
        cls, cut: Cut, algorithm: type[Algorithm], per_source: Array, work: Workload, batch_size: int
    ) -> tuple[float, float]:
        """One core's work that only the cut causes: within the parts, and for the border."""
        return 0.0, 0.0

    @classmethod
    def matrix_sizes(cls, cut: Cut) -> list[int]:
        """Return the number of entries in each part's border matrix."""
        return [0] * len(cut.parts)

    def submit(self, span: Span) -> Callable[[], PartialSums]:
        """Start some batches, and return a function that waits for their sums.

        The batches are added up on the workers, in a tree that no loss of a worker changes.
        """
        steps = [self._step(batch) for batch in span]
        while len(steps) > 1:
            starts = range(0, len(steps), _ADDED_AT_ONCE)
            steps = [Step(None, add_up, tuple(steps[start : start + _ADDED_AT_ONCE])) for start in starts]
        return self.runner.submit(steps[0])

    def finish(self, passing: list[Array]) -> PartialSums:
        """The work after the last batch, on each part's matrix of dependencies that pass through it."""
        return PartialSums([])

    def _step(self, batch: Batch) -> Step:
        """The step that yields the batch's partial sums."""
        raise NotImplementedError


class Replicated(Strategy):
    """Every device holds the whole graph, and takes the next batch when it comes free."""

    name, cuts = "replicated", False

    def _step(self, batch: Batch) -> Step:
        return Step(batch.place or self.places[0], solve, (self.parts[0], batch.sources))


def solve(solver: Solver, sources: Array) -> PartialSums:
    return PartialSums([(0, solver.solve(sources))])
