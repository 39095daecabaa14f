"""A choice of solver for one part, from which its layouts follow."""

from dataclasses import dataclass, field

import numpy as np

from hybir_rapids.graph.parts import Part
from hybir_rapids.numerics.arrays import Array, DType
from hybir_rapids.numerics.counts import NARROW, WIDE, CountOverflowError
from hybir_rapids.solvers.frontier import layout as frontier
from hybir_rapids.solvers.interface import Footprint, Layout
from hybir_rapids.solvers.sweep import layout as sweep
from hybir_rapids.solvers.sweep.dissection import Dissection


@dataclass(frozen=True, eq=False)
class Recipe:
    """The sweep if there is a dissection, else the frontier solver."""

    part: Part
    dissection: Dissection | None = None
    in_lanes: bool = False
    _layouts: dict[DType, Layout | None] = field(default_factory=dict, repr=False)

    @property
    def solver(self) -> str:
        return "frontier" if self.dissection is None else "sweep"

    @property
    def order(self) -> Array:
        """The interior vertices, such that neighbours in the order make good batches."""
        interior = self.part.interior
        order = np.arange(interior) if self.dissection is None else self.dissection.order[:interior]
        return order.astype(np.int32)

    @property
    def laid_out(self) -> bool:
        return bool(self._layouts)

    def layout(self, counts: DType) -> Layout:
        if counts not in self._layouts:
            try:
                self._layouts[counts] = self._lay_out(counts)
            except CountOverflowError:
                self._layouts[counts] = None
        if (layout := self._layouts[counts]) is None:
            raise CountOverflowError
        return layout

    def footprint(self, on_gpu: bool) -> Footprint:
        try:
            return self.layout(NARROW).footprint(on_gpu)
        except CountOverflowError:
            return self.layout(WIDE).footprint(on_gpu)

    def _lay_out(self, counts: DType) -> Layout:
        if self.dissection is None:
            return frontier.lay_out(self.part, counts, self.in_lanes)
        return sweep.lay_out(self.part, self.dissection, counts)
