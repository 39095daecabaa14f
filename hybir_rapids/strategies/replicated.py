"""Every device holds the whole graph, and takes the next batch when it comes free."""

from collections.abc import Callable

from hybir_rapids.graph.loads import Loads
from hybir_rapids.numerics.arrays import Array, DType
from hybir_rapids.numerics.labels import no_paths
from hybir_rapids.pools.steps import Seat, Step
from hybir_rapids.solvers.interface import Lanes
from hybir_rapids.strategies.interface import Strategy
from hybir_rapids.strategies.plan import Span
from hybir_rapids.strategies.resident import Resident
from hybir_rapids.strategies.tally import Harvest


class Replicated(Strategy):
    def _submit(self, span: Span, counts: DType) -> Callable[[], Harvest]:
        (resident,), (place,) = self.residents(counts), self.plan.places
        return self._submit_sum(
            [Step(batch.place or place, _harvest, (resident, batch.sources)) for batch in span]
        )


def _harvest(seat: Seat, resident: Resident, sources: Array) -> Harvest:
    return Harvest([(0, solve(seat, resident, sources))])


def solve(seat: Seat, resident: Resident, sources: Array) -> Loads:
    """The loads from some sources of a part that has no border."""
    seeds = no_paths((len(sources), 0), resident.layout.distances, resident.layout.counts)
    return resident.solver(seat).spread(Lanes(sources, resident.demand.sources[sources], seeds))[0]
