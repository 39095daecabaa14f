"""Every device holds the whole graph, and takes the next batch when it comes free."""

from hybir_rapids.graph.loads import Loads
from hybir_rapids.numerics.arrays import Array, DType
from hybir_rapids.numerics.labels import no_paths
from hybir_rapids.pools.steps import Seat, Step
from hybir_rapids.solvers.interface import Lanes
from hybir_rapids.strategies.interface import Strategy
from hybir_rapids.strategies.plan import Batch
from hybir_rapids.strategies.resident import Resident
from hybir_rapids.strategies.tally import Harvest


class Replicated(Strategy):
    def _run(self, batch: Batch, counts: DType) -> Harvest:
        (resident,), (place,) = self.residents(counts), self.plan.places
        loads = self.pool.compute_here(Step(place, solve, (resident, batch.sources)))
        return Harvest([(0, loads)])


def solve(seat: Seat, resident: Resident, sources: Array) -> Loads:
    """The loads from some sources of a part that has no border."""
    seeds = no_paths((len(sources), 0), resident.layout.distances, resident.layout.counts)
    return resident.solver(seat).spread(Lanes(sources, resident.demand.sources[sources], seeds))[0]
