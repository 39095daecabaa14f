"""Every algorithm, and every strategy for dividing a job among devices."""

from hybir_rapids.algorithms.bidirectional.algorithm import Bidirectional
from hybir_rapids.algorithms.brandes.algorithm import Brandes
from hybir_rapids.algorithms.contraction.algorithm import ContractionHierarchy
from hybir_rapids.algorithms.decay.dependencies import DecayedBrandes
from hybir_rapids.algorithms.decay.sums import DecayedSums
from hybir_rapids.algorithms.distances.algorithm import (
    BitParallelBfs,
    DistanceRows,
    HierarchySums,
    SingleSearches,
)
from hybir_rapids.algorithms.hybir.strategy import Hybir
from hybir_rapids.algorithms.interface import Algorithm
from hybir_rapids.algorithms.multi_source.algorithm import MultiSourceBellmanFord, MultiSourceBfs
from hybir_rapids.algorithms.strategy import Replicated, Strategy
from hybir_rapids.algorithms.synchronous import Synchronous
from hybir_rapids.graph.demand import Demand

ALGORITHMS: tuple[type[Algorithm], ...] = (
    Brandes,
    MultiSourceBfs,
    MultiSourceBellmanFord,
    ContractionHierarchy,
    Bidirectional,
    SingleSearches,
    BitParallelBfs,
    DistanceRows,
    HierarchySums,
    DecayedBrandes,
    DecayedSums,
)

#: By the value of `Execution.strategy`.
STRATEGIES: dict[str, type[Strategy]] = {one.name: one for one in (Replicated, Hybir, Synchronous)}


def single_searches(demand: Demand) -> type[Algorithm]:
    """Return the algorithm that meets a demand with one search for each source, which is the first listed."""
    return next(one for one in ALGORITHMS if one.sums(demand._replace(pairs=None)))


def searches_in_groups(demand: Demand) -> type[Algorithm]:
    """Return the multi-source algorithm that meets a demand on a GPU, whatever the lengths are."""
    return next(one for one in (MultiSourceBellmanFord, DistanceRows) if one.sums(demand))


def can_be_cut(demand: Demand) -> bool:
    """Return whether any algorithm meets a demand on a part that has a border."""
    return any(one.takes_borders and one.sums(demand) for one in ALGORITHMS)
