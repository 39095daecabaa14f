"""Every algorithm, and every strategy for dividing a job among devices."""

from hybir_rapids.algorithms.bidirectional.algorithm import Bidirectional
from hybir_rapids.algorithms.brandes.algorithm import Brandes
from hybir_rapids.algorithms.contraction.algorithm import ContractionHierarchy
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
)

#: By the value of `Execution.strategy`.
STRATEGIES: dict[str, type[Strategy]] = {one.name: one for one in (Replicated, Hybir, Synchronous)}
