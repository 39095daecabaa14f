"""A part as a worker holds it."""

from dataclasses import dataclass, field
from typing import Any

from hybir_rapids.graph.loads import Demand
from hybir_rapids.pools.steps import Seat
from hybir_rapids.solvers.interface import Layout, Solver


@dataclass(eq=False)
class Resident:
    """Its solvers, and what they have on a GPU, live exactly as long as Dask keeps it."""

    layout: Layout
    demand: Demand
    _solvers: dict[str, Solver] = field(default_factory=dict, init=False)

    def __reduce__(self) -> tuple[Any, ...]:
        return Resident, (self.layout, self.demand)

    def solver(self, seat: Seat) -> Solver:
        if seat.site not in self._solvers:
            self._solvers[seat.site] = seat.device.solver(self.layout, self.demand, seat.allowance)
        return self._solvers[seat.site]
