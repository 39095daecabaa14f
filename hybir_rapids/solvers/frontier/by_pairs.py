"""The frontier solver's way for chosen pairs, and its costs."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from hybir_rapids.graph.loads import Demand, Loads, Pairs
from hybir_rapids.graph.parts import Part
from hybir_rapids.numerics.arrays import INDEX, DType
from hybir_rapids.numerics.counts import NARROW, CountOverflowError
from hybir_rapids.solvers.costs import NANOSECOND, Estimate, Workload
from hybir_rapids.solvers.frontier.cpu.pairs import CpuPairs
from hybir_rapids.solvers.frontier.groups import inward_of
from hybir_rapids.solvers.frontier.layout import PairsLayout, lay_out
from hybir_rapids.solvers.frontier.one_by_one import Frontier, OneByOne
from hybir_rapids.solvers.interface import Allowance

# Nanoseconds from both ends: for an arc read on plain arcs, for one with lengths, and for a pair.
_PLAIN_ARC, _LONG_ARC, _PAIR = 3, 9, 1500
_PROBED_PAIRS = 48


@dataclass(frozen=True, eq=False)
class ByPairs(Frontier):
    way = "frontier, pair by pair"
    crosses_borders = False

    most_alone: int = 1

    @classmethod
    def per_pair(cls, part: Part, work: Workload) -> float:
        """In a small world a few pairs are tried. Elsewhere the two sides cover much of the graph."""
        whole = OneByOne.guess(part, work._replace(on_gpus=False)).per_source
        if not work.small_world or part.interior < 2:
            return whole / 2
        key = cls, work.demand.cutoff
        if key not in part.kept:
            part.kept[key] = _arcs_read(cls(part), work.demand)
        return min(
            float(_PAIR + part.kept[key] * (_PLAIN_ARC if part.plain else _LONG_ARC)) * NANOSECOND, whole
        )

    @classmethod
    def guess(cls, part: Part, work: Workload) -> Estimate:
        assert work.demand.pairs
        each = np.unique(work.demand.pairs.sources, return_counts=True)[1] * cls.per_pair(part, work)
        return Estimate(
            0, float(np.minimum(each, OneByOne.guess(part, work).per_source).sum()) / max(len(each), 1)
        )

    @classmethod
    def prepare(cls, parts: Sequence[Part], work: Workload, memories: Sequence[int]) -> tuple[Self, ...]:
        (part,) = parts
        most_alone = (
            OneByOne.guess(part, work).per_source / cls.per_pair(part, work) if work.small_world else 1
        )
        return (cls(part, max(int(most_alone), 1)),)

    def _lay_out(self, counts: DType) -> PairsLayout:
        inward, origin = inward_of(self.part)
        origin = np.zeros(0, INDEX) if origin is None else origin
        return PairsLayout(
            **vars(lay_out(self.part, counts)),
            inward=inward,
            inward_origin=origin,
            most_alone=self.most_alone,
        )


def _arcs_read(recipe: ByPairs, demand: Demand) -> float:
    """For a typical pair. It stops once it has cost about a whole search."""
    part, read, tried = recipe.part, 0, 0
    solver = CpuPairs(recipe._lay_out(NARROW), demand, Allowance(0))
    sources, targets = np.random.default_rng(0).integers(part.interior, size=(2, _PROBED_PAIRS))
    pairs = Pairs.of(sources, targets, np.ones(_PROBED_PAIRS))
    loads = Loads.none(part.arcs, on_arcs=False)
    try:
        while tried < len(pairs.sources) and read < len(part.arcs.heads):
            read, tried = (
                read + solver.join(Pairs(*(field[tried : tried + 1] for field in pairs)), loads),
                tried + 1,
            )
    except CountOverflowError:
        return len(part.arcs.heads)
    return read / max(tried, 1)
