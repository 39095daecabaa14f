"""What a job needs to know of any measure."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from hybir_rapids.graph.demand import Demand, Dependencies
from hybir_rapids.graph.network import Network
from hybir_rapids.inputs.edge_list import EdgeList
from hybir_rapids.inputs.question import Question
from hybir_rapids.numerics.arrays import Array
from hybir_rapids.outputs.report import StandardError, Verification

NO_ROWS = np.zeros(0)

#: Runs a demand through a job's own plan.
Run = Callable[[Demand], Dependencies]


class Problem(NamedTuple):
    """A graph, and a demand on it."""

    edges: EdgeList
    network: Network
    demand: Demand


class Sums(NamedTuple):
    """A measure before it is scaled, for the user's own vertices and rows."""

    by_vertex: Array
    by_row: Array = NO_ROWS
    #: What the report should say about them.
    notes: tuple[str, ...] = ()


class Sizes(NamedTuple):
    """What scaling needs to know. With several graphs, each of the first four has a value for each vertex."""

    #: The graph's number of vertices, the weight of all its sources, and whether it is directed.
    vertices: Any
    sources: Any
    directed: Any
    #: The weight of the vertex itself as a source.
    own: Any
    #: With several graphs: the first vertex of each, and then the total.
    offsets: Array | None = None
    #: The weights of all the sources, if time ran out before all were searched.
    asked: Array | None = None

    @classmethod
    def of(cls, weights: Array, directed: Any, offsets: Array | None = None) -> "Sizes":
        if offsets is None:
            return cls(np.asarray(len(weights)), weights.sum(), directed, weights)
        counts = np.diff(offsets)
        sizes = cls(np.repeat(counts, counts), None, np.repeat(directed, counts), weights, offsets)
        return sizes._replace(sources=sizes.total(weights))

    def total(self, values: Array) -> Any:
        """Sum some values over each vertex's graph."""
        if self.offsets is None or not len(values):
            return values.sum()
        return np.repeat(np.add.reduceat(values, self.offsets[:-1]), np.diff(self.offsets))

    def at(self, vertices: Array) -> "Sizes":
        """Return the sizes of these vertices' graphs."""
        if self.offsets is None or not len(self.own):
            return self
        return Sizes(*(field[vertices] for field in self[:4]))


@dataclass(frozen=True)
class Measure(ABC):
    """One measure, with the options that it was asked with."""

    name: ClassVar[str]
    #: The options that it takes, beside those that every measure does.
    options: ClassVar[frozenset[str]] = frozenset()
    #: Whether it scores edges too; and whether the error of a sample can be bounded.
    scores_edges: ClassVar[bool] = False
    has_bounds: ClassVar[bool] = False
    #: Whether a checkpoint's sums hold only for the plan that made them.
    pins_plan: ClassVar[bool] = False

    question: Question
    #: What follows each column's name, such as the cutoff.
    ending: str = ""

    def __post_init__(self) -> None:
        self.check_options()

    def check_options(self) -> None:
        """Refuse a question that lacks an option that this measure needs."""
        return

    @property
    def column(self) -> str:
        return f"{self.name}_centrality{self.ending}"

    @property
    def may_score_arcs(self) -> bool:
        """Whether the job may need a sum for each arc, as far as that is known before its graph is built."""
        return False

    @property
    def folds_trees(self) -> bool:
        """Whether the vertices of a hanging tree can be summed as one, if no cutoff tells them apart."""
        return False

    @property
    def needs_a_unit(self) -> bool:
        """Whether it depends on how long paths are, and not only on which are shortest."""
        return True

    @abstractmethod
    def demand(self, sources: Array, targets: Array, network: Network) -> Demand:
        """Say what the algorithms must sum, for sources and targets with these weights."""

    @abstractmethod
    def checkpoint_flags(self, demand: Demand) -> tuple[int, ...]:
        """Return the options that a checkpoint must have been made with, beside its demand."""

    @abstractmethod
    def sums(self, problem: Problem, found: Dependencies) -> Sums:
        """Turn the algorithms' sums into those of the user's vertices and rows."""

    @abstractmethod
    def vertex_columns(self, sums: Array, sizes: Sizes) -> dict[str, Array]:
        """Scale and name the vertex scores. The measure's own column comes first."""

    def row_columns(self, sums: Array, sizes: Sizes) -> dict[str, Array]:
        """Scale and name the scores of the input's rows."""
        return {}

    @abstractmethod
    def verify(self, problem: Problem, run: Run) -> Verification:
        """Compare our sums for a few sources with an independent answer, and raise if they differ."""

    def doubts(self, problem: Problem) -> list[str]:
        """List the warnings that the rounding of the lengths calls for, before any search."""
        return []

    def needs_the_host(self, problem: Problem) -> str:
        """Say why a GPU alone cannot finish the job, or return "" if it can."""
        return ""

    def may_have_standard_error(self, vertices: int) -> bool:
        return False

    def standard_error(self, problem: Problem, found: Dependencies, scores: Array) -> StandardError | None:
        """Estimate the standard errors of the top scores, from the squares of their dependencies."""
        return None


def ratio(above: Any, below: Any, otherwise: float) -> Any:
    return np.where(below > 0, above / np.where(below > 0, below, 1), otherwise)
