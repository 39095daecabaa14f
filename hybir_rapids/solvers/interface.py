"""What every solver offers, on any device.

Arguments and results are NumPy arrays in the part's numbering. Labels and loads on the border
have a row for each lane and a column for each border vertex. No path runs *through* a border
vertex within a part: it may only start or end there.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from hybir_rapids.errors import HybirError
from hybir_rapids.graph.loads import Demand, Loads
from hybir_rapids.numerics.arrays import Array, DType
from hybir_rapids.numerics.labels import Label

NO_SOURCE = -1

Workspace = TypeVar("Workspace")


class Lanes(NamedTuple):
    """A batch. A lane starts at its source, if that is in this part, and at its seeds."""

    sources: Array
    weights: Array
    #: The true labels of the border vertices.
    seeds: Label


class HaltedError(HybirError):
    """The job was stopped while a solver ran."""


@dataclass(frozen=True)
class Allowance:
    """What one call of a solver may use."""

    #: Bytes, for the part and for the lanes in flight.
    memory: int
    #: Kernels return early once its one element is set.
    halt: Array = field(default_factory=lambda: np.zeros(1, np.uint8))

    def check(self) -> None:
        if self.halt[0]:
            raise HaltedError


class Workspaces(Generic[Workspace]):
    """Scratch memory that outlasts a batch. Each thread borrows its own, and one that fails drops it."""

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
    """The bytes that a solver needs, at most."""

    #: For the part and its loads.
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

    def lanes_in(self, memory: int) -> int:
        fitting = (memory - self.fixed) // max(self.per_lane, 1)
        return max(min(fitting, self.most_lanes), self.fewest_lanes)


@dataclass(frozen=True, eq=False)
class Layout(ABC):
    """A part, prepared for one solver and one count type. Every device runs the same arrays."""

    interior: int
    border: int
    distances: DType
    counts: DType

    @abstractmethod
    def footprint(self, on_gpu: bool) -> Footprint: ...


class Solver(ABC):
    """Any method raises `CountOverflowError` if a count passes the layout's count type."""

    def __init__(self, demand: Demand, allowance: Allowance) -> None:
        self.demand, self.allowance = demand, allowance

    @abstractmethod
    def border_matrix(self) -> Label:
        """The labels from each border vertex to each other."""

    @abstractmethod
    def reach(self, sources: Array) -> Label:
        """The initial search: the labels from interior sources to the border."""

    @abstractmethod
    def spread(self, lanes: Lanes) -> tuple[Loads, Array]:
        """Relax from sources and seeds, then send the interior's demand back.

        Returns the part's loads, and the load that arrives at each seed.
        """

    @abstractmethod
    def route(self, sources: Array, leaving: Array) -> Loads:
        """Put loads on the paths that `reach` found."""

    @abstractmethod
    def route_through(self, passing: Array) -> Loads:
        """Put loads on the paths that `border_matrix` found."""
