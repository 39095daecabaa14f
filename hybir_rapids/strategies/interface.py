"""What every strategy offers."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from hybir_rapids.graph.loads import Demand
from hybir_rapids.numerics.arrays import Array, DType
from hybir_rapids.numerics.counts import NARROW, WIDE, CountOverflowError
from hybir_rapids.pools.interface import Pool, Value
from hybir_rapids.pools.steps import Held
from hybir_rapids.solvers.interface import NO_SOURCE
from hybir_rapids.strategies.plan import Batch, Plan
from hybir_rapids.strategies.resident import Resident
from hybir_rapids.strategies.tally import Harvest, Tally


def persistently(pool: Pool, work: Callable[[DType], Value]) -> Value:
    """Do the work again if a worker is lost, and on wide counts if narrow ones overflow."""
    try:
        return pool.retrying(lambda: work(NARROW))
    except CountOverflowError:
        pass
    return pool.retrying(lambda: work(WIDE))


class Strategy(ABC):
    """A batch changes nothing but what it returns, so batches may overlap, and may be run again."""

    #: How many batches keep one slot of a device busy.
    batches_per_slot = 2

    def __init__(self, plan: Plan, demand: Demand, pool: Pool) -> None:
        self.plan, self.demand, self.pool = plan, demand, pool
        self._residents: dict[DType, list[Held]] = {}
        self._lock = threading.RLock()

    def prepare(self) -> None:
        """The one-time work before the first batch."""
        persistently(self.pool, self._prepare)

    def run(self, batch: Batch) -> Harvest:
        def attempt(counts: DType) -> Harvest:
            harvest = self._run(batch, counts)
            harvest.traffic.wide_sources = len(batch.sources) * (counts == WIDE)
            return harvest

        return persistently(self.pool, attempt)

    def finish(self, tally: Tally) -> None:  # noqa: B027
        """The one-time work after the last batch."""

    def _prepare(self, counts: DType) -> object:
        return self.residents(counts)

    @abstractmethod
    def _run(self, batch: Batch, counts: DType) -> Harvest: ...

    def residents(self, counts: DType) -> list[Held]:
        with self._lock:
            if counts not in self._residents:
                self._residents[counts] = [
                    Held(Resident(recipe.layout(counts), self.demand.at(recipe.part.vertices)))
                    for recipe in self.plan.recipes
                ]
            return self._residents[counts]

    @staticmethod
    def sources_in(index: int, batch: Batch) -> Array:
        return batch.sources if index == batch.home else np.full_like(batch.sources, NO_SOURCE)
