"""A part as a worker holds it."""

from typing import Any

from hybir_rapids.graph.loads import Demand
from hybir_rapids.pools.steps import Seat
from hybir_rapids.solvers.interface import Layout, Solver


class Resident:
    """Its solvers, and what they have on a GPU, live exactly as long as Dask keeps it."""

    def __init__(self, layout: Layout, demand: Demand) -> None:
        self.layout, self.demand = layout, demand
        self._solvers: dict[str, Solver] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Resident, (self.layout, self.demand)

    def solver(self, seat: Seat) -> Solver:
        if seat.site not in self._solvers:
            self._solvers[seat.site] = seat.device.solver(self.layout, self.demand, seat.allowance)
        return self._solvers[seat.site]
