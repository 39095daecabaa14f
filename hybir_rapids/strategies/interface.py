"""What every strategy offers."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from hybir_rapids.graph.loads import Demand
from hybir_rapids.numerics.arrays import Array, DType
from hybir_rapids.numerics.counts import NARROW, WIDE, CountOverflowError
from hybir_rapids.pools.interface import Pool, SiteLostError, Value, WorkerLostError
from hybir_rapids.pools.steps import GpuFailedError, Held, Step
from hybir_rapids.solvers.interface import NO_SOURCE
from hybir_rapids.strategies.plan import Batch, Plan, Span
from hybir_rapids.strategies.resident import Resident
from hybir_rapids.strategies.tally import Harvest, Tally, add_up

_ADDED_AT_ONCE = 4


def persistently(pool: Pool, work: Callable[[DType], Value]) -> Value:
    """Do the work again if a worker is lost, and on wide counts if narrow ones overflow."""
    try:
        return pool.retrying(lambda: work(NARROW))
    except CountOverflowError:
        pass
    return pool.retrying(lambda: work(WIDE))


class Strategy(ABC):
    """A batch changes nothing but what it returns, so batches may overlap, and may be run again."""

    #: How many batches keep one slot of a device busy; and whether a cluster can add batches up.
    batches_per_slot = 2
    adds_on_workers = True

    def __init__(self, plan: Plan, demand: Demand, pool: Pool) -> None:
        self.plan, self.demand, self.pool = plan, demand, pool
        self._residents: dict[DType, list[Held]] = {}
        self._lock = threading.RLock()
        self._offered: dict[int, Callable[[], Harvest]] = {}

    def prepare(self) -> None:
        """The one-time work before the first batch."""
        persistently(self.pool, self._prepare)

    def offer(self, span: Span) -> None:
        """Let the pool start on it. A cluster takes spans up in the order of these calls."""
        with suppress(
            CountOverflowError, WorkerLostError, SiteLostError, GpuFailedError
        ):  # `run` meets these again.
            self._offered[id(span)] = self._submit(span, NARROW)

    def run(self, span: Span) -> Harvest:
        def attempt(counts: DType) -> Harvest:
            harvest = (self._offered.pop(id(span), None) or self._submit(span, counts))()
            harvest.traffic.wide_sources = sum(len(batch.sources) for batch in span) * (counts == WIDE)
            return harvest

        return persistently(self.pool, attempt)

    def finish(self, tally: Tally) -> None:  # noqa: B027
        """The one-time work after the last batch."""

    def _prepare(self, counts: DType) -> object:
        return self.residents(counts)

    @abstractmethod
    def _submit(self, span: Span, counts: DType) -> Callable[[], Harvest]: ...

    def _submit_sum(self, steps: list[Step]) -> Callable[[], Harvest]:
        """Added up on the workers, in a tree that no loss of a worker changes."""
        while len(steps) > 1:
            starts = range(0, len(steps), _ADDED_AT_ONCE)
            steps = [Step(None, add_up, tuple(steps[start : start + _ADDED_AT_ONCE])) for start in starts]
        return self.pool.submit(steps[0])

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
