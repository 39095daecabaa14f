"""A way of solving one part: what it costs, and its layouts. Each subclass is a way."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import ClassVar, Self

import numpy as np

from hybir_rapids.graph.core import Core
from hybir_rapids.graph.parts import Cut, Part
from hybir_rapids.numerics.arrays import Array, DType, distinct_bytes_in
from hybir_rapids.numerics.counts import NARROW, WIDE, CountOverflowError
from hybir_rapids.solvers.costs import Estimate, Refusal, Workload
from hybir_rapids.solvers.interface import Footprint, Layout

_BATCH_SECONDS = 0.25


@dataclass(frozen=True, eq=False)
class Recipe(ABC):
    #: The word of `Execution.solver`; and the way's own name, in the plan's reasons.
    solver: ClassVar[str]
    way: ClassVar[str]
    #: Whether it can serve arcs that are not plain, and a part with a border; and run level by level.
    takes_lengths: ClassVar[bool] = True
    crosses_borders: ClassVar[bool] = True
    keeps_step: ClassVar[bool] = False
    #: In a cut: how much more a source costs in its own part, where it is searched from three times;
    #: and how many sources' worth a border vertex costs, for the border matrix.
    at_home: ClassVar[float]
    per_border_vertex: ClassVar[float]
    #: Whether it counts a symmetric pair from one end only.
    halves_pairs: ClassVar[bool] = False
    #: Set-up that turns out useless is lost, so it is tried only if it promises this many times the speed.
    gain_worth_trying: ClassVar[float] = 1.0
    #: Whether a CPU holds all of a batch's lanes at once; and how many a GPU needs to be busy.
    holds_batch: ClassVar[bool] = False
    gpu_lanes: ClassVar[int]

    part: Part
    _layouts: dict[DType, Layout | None] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    @abstractmethod
    def guess(cls, part: Part, work: Workload) -> Estimate:
        """Before any set-up."""

    @classmethod
    @abstractmethod
    def prepare(
        cls, parts: Sequence[Part], work: Workload, memories: Sequence[int]
    ) -> tuple[Self, ...] | Refusal:
        """A recipe for each part, whose devices have so many bytes. What it finds is kept with the part."""

    def estimate(self, work: Workload) -> Estimate:
        return self.guess(self.part, work)

    @property
    def order(self) -> Array:
        """The interior vertices, such that neighbours in the order make good batches."""
        return np.arange(self.part.interior, dtype=np.int32)

    @property
    def grain(self) -> int:
        """Batches are a multiple of this."""
        return 1

    def batch_size(self, core_vertices: int, per_source: float) -> int:
        return int(_BATCH_SECONDS / per_source)

    def layout(self, counts: DType) -> Layout:
        if counts not in self._layouts:
            try:
                self._layouts[counts] = self._lay_out(counts)
            except CountOverflowError:
                self._layouts[counts] = None
        if (layout := self._layouts[counts]) is None:
            raise CountOverflowError
        return layout

    def drop_layouts(self) -> None:
        self._layouts.clear()

    def footprint(self, on_gpu: bool) -> Footprint:
        try:
            return self.layout(NARROW).footprint(on_gpu)
        except CountOverflowError:
            return self.layout(WIDE).footprint(on_gpu)

    @abstractmethod
    def _lay_out(self, counts: DType) -> Layout: ...


def bytes_laid_out(core: Core) -> int:
    """In the layouts that earlier calls left with the core, beyond the arcs that they share with it."""
    parts = [part for cut in core.kept.values() if isinstance(cut, Cut) for part in cut.parts]
    recipes = [recipe for part in parts for recipe in part.kept.values() if isinstance(recipe, Recipe)]
    layouts = [layout for recipe in recipes for layout in recipe._layouts.values()]
    return distinct_bytes_in((core.arcs, layouts)) - distinct_bytes_in(core.arcs)
