"""What bidirectional search costs."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from hybir_rapids.algorithms.bidirectional.cpu import BidirectionalLayout, CpuBidirectional
from hybir_rapids.algorithms.brandes.algorithm import Brandes
from hybir_rapids.algorithms.interface import Algorithm, Allowance
from hybir_rapids.algorithms.multi_source.algorithm import inward_of
from hybir_rapids.algorithms.workload import NANOSECOND, Estimate, Workload
from hybir_rapids.graph.cache import Cache
from hybir_rapids.graph.demand import Demand, Pairs
from hybir_rapids.graph.parts import Part
from hybir_rapids.numerics.arrays import DType
from hybir_rapids.numerics.counts import NARROW, CountOverflowError
from hybir_rapids.overrides import chosen

# Nanoseconds from both ends: for an arc read on plain arcs, for one with lengths, and for a pair.
_PLAIN_ARC, _LONG_ARC, _PAIR = 3, 9, 1500
_PROBED_PAIRS = 48
_ARCS_READ = Cache[float]("arcs_read")


@dataclass(frozen=True, eq=False)
class Bidirectional(Algorithm):
    name, cpu_solver, takes_pairs = "bidirectional search", CpuBidirectional, True

    most_alone: int = 1

    @classmethod
    def per_pair(cls, part: Part, work: Workload) -> float:
        """Estimate the seconds that one pair takes.

        In a small world a few pairs are tried. Elsewhere the two sides cover much of the graph.
        """
        whole = Brandes.guess(part, work._replace(on_gpus=False)).per_source
        if not work.shape.small_world or part.interior < 2:
            return whole / 2
        read = _ARCS_READ.get(part, lambda: _arcs_read(cls(part), work.demand), work.demand.cutoff)
        return min(float(_PAIR + read * (_PLAIN_ARC if part.plain else _LONG_ARC)) * NANOSECOND, whole)

    @classmethod
    def guess(cls, part: Part, work: Workload) -> Estimate:
        assert work.demand.pairs
        each = np.unique(work.demand.pairs.sources, return_counts=True)[1] * cls.per_pair(part, work)
        return Estimate(
            0, float(np.minimum(each, Brandes.guess(part, work).per_source).sum()) / max(len(each), 1)
        )

    @classmethod
    def prepare(cls, parts: Sequence[Part], work: Workload, memories: Sequence[int]) -> tuple[Self, ...]:
        (part,) = parts
        most_alone = (
            Brandes.guess(part, work).per_source / cls.per_pair(part, work) if work.shape.small_world else 1
        )
        return (cls(part, chosen("most_alone", max(int(most_alone), 1))),)

    def _lay_out(self, counts: DType) -> BidirectionalLayout:
        part, arcs = self.part, self.part.arcs
        basics = part.interior, 0, arcs.lengths.dtype, counts, arcs, part.plain
        return BidirectionalLayout(*basics, *inward_of(part), self.most_alone)


def _arcs_read(algorithm: Bidirectional, demand: Demand) -> float:
    """Count the arcs that a typical pair reads, in a trial that costs about one whole search."""
    part, read, tried = algorithm.part, 0, 0
    solver = CpuBidirectional(algorithm._lay_out(NARROW), demand, Allowance())
    sources, targets = np.random.default_rng(0).integers(part.interior, size=(2, _PROBED_PAIRS))
    pairs = Pairs.of(sources, targets, np.ones(_PROBED_PAIRS))
    dependencies = demand.zeros(part.interior, 0)
    try:
        while tried < len(pairs.sources) and read < len(part.arcs.heads):
            read, tried = (
                read + solver.join(Pairs(*(field[tried : tried + 1] for field in pairs)), dependencies),
                tried + 1,
            )
    except CountOverflowError:
        return len(part.arcs.heads)
    return read / max(tried, 1)
