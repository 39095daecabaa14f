"""What every algorithm provides: an estimate of its cost, a layout, and a solver for each device.

Arguments and results are NumPy arrays in the numbering of the part.
"""

import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import ClassVar, Generic, NamedTuple, Self, TypeVar

import numpy as np

from hybir_rapids.algorithms.workload import Estimate, Refusal, Workload
from hybir_rapids.errors import HybirError
from hybir_rapids.graph.cache import Cache
from hybir_rapids.graph.demand import Decay, Demand, Dependencies, Metric
from hybir_rapids.graph.parts import Part
from hybir_rapids.numerics.arrays import Array, DType
from hybir_rapids.numerics.counts import CountOverflowError, widening
from hybir_rapids.numerics.labels import Label, no_paths

NO_SOURCE = -1
_BATCH_SECONDS = 0.25

Workspace = TypeVar("Workspace")


class HaltedError(HybirError):
    """The job was stopped while a solver ran."""


class OverBudgetError(HybirError):
    """Searches that were expected to be short were not."""


@dataclass(frozen=True)
class Allowance:
    """What one call of a solver may use."""

    #: Bytes, for the part and for the searches in flight.
    memory: int = sys.maxsize
    #: Kernels return early once its one element is set.
    halt: Array = field(default_factory=lambda: np.zeros(1, np.uint8))
    #: The vertices and arcs that the searches of a direct run may touch; on a GPU, its visits of vertices.
    work: int = sys.maxsize

    def check(self) -> None:
        if self.halt[0]:
            raise HaltedError


class Workspaces(Generic[Workspace]):
    """Working memory that outlasts a batch. Each thread borrows its own, and one that fails drops it."""

    def __init__(self) -> None:
        self._idle: list[Workspace] = []

    @contextmanager
    def borrow(self, make: Callable[[], Workspace]) -> Iterator[Workspace]:
        try:
            workspace = self._idle.pop()
        except IndexError:
            workspace = make()
        yield workspace
        self._idle.append(workspace)


class Footprint(NamedTuple):
    """The bytes that a solver needs, at most. A lane is one source's search."""

    #: For the part and its sums.
    fixed: int
    per_lane: int
    fewest_lanes: int
    #: On a GPU: how much of `fixed` a pass takes from the arena.
    scratch: int = 0
    #: A larger batch runs in several passes.
    most_lanes: int = 2**31

    @property
    def least(self) -> int:
        return self.fixed + self.per_lane * self.fewest_lanes

    def plus(self, fixed: int) -> "Footprint":
        return self._replace(fixed=self.fixed + fixed)

    def lanes_in(self, memory: int) -> int:
        fitting = (memory - self.fixed) // max(self.per_lane, 1)
        return max(min(fitting, self.most_lanes), self.fewest_lanes)


@dataclass(frozen=True, eq=False)
class Layout(ABC):
    """A part's arrays, prepared for one algorithm and one type of path count. All devices run the same."""

    interior: int
    border: int
    distances: DType
    counts: DType

    @abstractmethod
    def footprint(self, on_gpu: bool) -> Footprint: ...

    def footprint_for(self, demand: Demand, on_gpu: bool) -> Footprint:
        """Return the footprint, with the sums that only some demands have."""
        return self.footprint(on_gpu)

    def no_labels(self, lanes: int) -> Label:
        """A row for each lane, and a column for each border vertex."""
        return no_paths((lanes, self.border), self.distances, self.counts)


class Solver(ABC):
    """An algorithm on one device.

    Any method raises `CountOverflowError` if path counts outgrow their type.
    """

    layout: Layout

    def __init__(self, layout: Layout, demand: Demand, allowance: Allowance) -> None:
        self.layout, self.demand, self.allowance = layout, demand, allowance

    @abstractmethod
    def solve(self, sources: Array) -> Dependencies:
        """The summed dependencies of some sources, in a part that has no border."""

    def solve_in_pieces(self, sources: Array, size: int, advance: Callable[[int], object]) -> Dependencies:
        """Solve, and count the sources that are done to `advance`: after each `size`, where that is free."""
        found = self.solve(sources)
        advance(len(sources))
        return found


class Lanes(NamedTuple):
    """A batch. A lane starts at its source, if that is in this part, and at its seeds."""

    sources: Array
    weights: Array
    #: The true labels of the border vertices.
    seeds: Label


class BorderSolver(Solver):
    """A solver that HyBIR can use. Within a part, a path may start or end on the border, but not cross it."""

    def solve(self, sources: Array) -> Dependencies:
        return self.search(Lanes(sources, self.demand.sources[sources], self.layout.no_labels(len(sources))))[
            0
        ]

    @abstractmethod
    def border_matrix(self) -> Label:
        """The labels from each border vertex to each other."""

    @abstractmethod
    def to_border(self, sources: Array) -> Label:
        """The labels from interior sources to the border."""

    @abstractmethod
    def search(self, lanes: Lanes) -> tuple[Dependencies, Array]:
        """Search from sources and seeds, and accumulate.

        Also returns the dependency that reaches each seed.
        """

    @abstractmethod
    def route(self, sources: Array, leaving: Array) -> Dependencies:
        """Accumulate the given dependencies along the paths that `to_border` found."""

    @abstractmethod
    def route_through(self, passing: Array) -> Dependencies:
        """Accumulate the given dependencies along the paths that `border_matrix` found."""


@dataclass(frozen=True, eq=False)
class Algorithm(ABC):
    """The class estimates its cost on any part. An instance is the algorithm, prepared for one part."""

    #: Its name in reports, and the value of `Execution.solver` that selects it.
    name: ClassVar[str]
    solver: ClassVar[str] = "frontier"
    cpu_solver: ClassVar[Callable[..., Solver]]
    gpu_solver: ClassVar[Callable[..., Solver] | None] = None
    #: How many sources keep a GPU busy.
    gpu_lanes: ClassVar[int] = 0
    #: Whether it takes lengths; chosen pairs; a part with a border; and the synchronous strategy.
    takes_lengths: ClassVar[bool] = True
    takes_pairs: ClassVar[bool] = False
    takes_borders: ClassVar[bool] = False
    runs_in_lockstep: ClassVar[bool] = False
    #: Whether it sums distances, for closeness, and not dependencies.
    sums_distances: ClassVar[bool] = False
    #: Whether it weighs each pair by its distance.
    takes_decay: ClassVar[bool] = False
    #: Under HyBIR: how many times more a source costs in its own part, where it is searched from three
    #: times; and how many sources' worth a border vertex costs, for the border matrix.
    at_home: ClassVar[float] = 1.0
    per_border_vertex: ClassVar[float] = 0.0
    #: Whether it counts a symmetric pair from one end only.
    halves_pairs: ClassVar[bool] = False
    #: Set-up that turns out useless is lost, so it is tried only if it promises this many times the speed.
    gain_worth_trying: ClassVar[float] = 1.0
    #: Whether its CPU solver can pause between sources, and so run a whole job into one set of sums.
    pauses: ClassVar[bool] = False
    #: Whether a CPU holds all of a batch's lanes at once.
    holds_batch: ClassVar[bool] = False

    part: Part
    #: By type of path count; None where that type is too narrow.
    layouts: dict[DType, Layout | None] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def suits(cls, parts: Sequence[Part], demand: Demand) -> bool:
        """Return whether it can sum what the demand asks for, on these parts."""
        return cls.sums(demand) and (cls.takes_lengths or all(part.plain for part in parts))

    @classmethod
    def sums(cls, demand: Demand) -> bool:
        """Return whether it yields the kind of sums that the demand asks for."""
        asked = bool(demand.pairs), bool(demand.metric), bool(demand.decay)
        return asked == (cls.takes_pairs, cls.sums_distances, cls.takes_decay)

    @classmethod
    def counts_paths(cls) -> bool:
        return not cls.sums_distances

    @classmethod
    def demand_for_trial(cls, demand: Demand) -> Demand:
        """Turn a demand for dependencies into one for this algorithm's kind of sums."""
        demand = demand._replace(decay=Decay(1 / 2**41, Metric(False)) if cls.takes_decay else None)
        if not cls.sums_distances:
            return demand
        return demand._replace(sources=np.sign(demand.sources), on_arcs=False, metric=Metric(False))

    @classmethod
    @abstractmethod
    def guess(cls, part: Part, work: Workload) -> Estimate:
        """The cost, before any set-up."""

    @classmethod
    def prepare(
        cls, parts: Sequence[Part], work: Workload, memories: Sequence[int]
    ) -> tuple[Self, ...] | Refusal:
        """Do the set-up for each part, whose devices have so many bytes."""
        return tuple(cls.for_part(part) for part in parts)

    @classmethod
    def for_part(cls, part: Part, *settings: object) -> Self:
        """Later calls on the same graph get the same instance, with its layouts."""
        found = PREPARED.get(part, lambda: cls(part, *settings), (cls, *settings))
        assert isinstance(found, cls)
        return found

    @classmethod
    def for_trial(cls, part: Part) -> Self:
        """Prepared for a tiny graph, with no job to go by."""
        return cls(part)

    def estimate(self, work: Workload) -> Estimate:
        """The cost, with what the set-up has shown."""
        return self.guess(self.part, work)

    @property
    def order(self) -> Array:
        """The interior vertices, such that neighbours in the order make good batches."""
        return np.arange(self.part.interior, dtype=np.int32)

    @property
    def grain(self) -> int:
        """The number of which every batch's size is a multiple."""
        return 1

    def batch_size(self, core_vertices: int, per_source: float) -> int:
        return int(_BATCH_SECONDS / per_source)

    def layout(self, counts: DType) -> Layout:
        if counts not in self.layouts:
            try:
                self.layouts[counts] = self._lay_out(counts)
            except CountOverflowError:
                self.layouts[counts] = None
        if (layout := self.layouts[counts]) is None:
            raise CountOverflowError
        return layout

    def footprint(self, on_gpu: bool) -> Footprint:
        return widening(self.layout).footprint(on_gpu)

    def footprint_for(self, demand: Demand, on_gpu: bool) -> Footprint:
        return widening(self.layout).footprint_for(demand, on_gpu)

    @abstractmethod
    def _lay_out(self, counts: DType) -> Layout: ...


PREPARED = Cache[Algorithm]("algorithms")
