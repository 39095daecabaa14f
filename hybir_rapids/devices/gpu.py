"""A device that runs the CUDA kernels."""

from abc import abstractmethod
from collections.abc import Callable
from typing import ClassVar

from hybir_rapids.algorithms.gpu_driver import Driver
from hybir_rapids.algorithms.interface import Algorithm, Allowance, Layout, Solver
from hybir_rapids.devices import set_up_trial, trials
from hybir_rapids.devices.interface import Device
from hybir_rapids.graph.demand import Demand


class Gpu(Device, Driver):
    runs_cuda = True
    #: CUDA's number for it.
    index: int
    _passed: ClassVar[set[tuple[object, object]]] = set()

    @abstractmethod
    def free_memory(self, needed: int) -> int:
        """The bytes that a job may count on, if it needs at least so many."""

    def describe(self) -> str:
        return self.kind

    def solver(
        self, algorithm: type[Algorithm], layout: Layout, demand: Demand, allowance: Allowance
    ) -> Solver:
        self.try_out(trials.Trial.of(algorithm, layout))
        return self._untried_solver(algorithm, layout, demand, allowance)

    def try_out(self, trial: trials.Trial | None) -> None:
        """Once in a process; None only launches a probe. It raises whatever goes wrong."""
        self._once(trial, lambda: trials.run(trial, self._untried_solver) if trial else trials.probe(self))

    def try_set_up(self) -> None:
        """Likewise, for the set-up of a network on the device."""
        self._once("set-up", set_up_trial.run)

    def _once(self, name: object, run: Callable[[], object]) -> None:
        if (self.identity, name) not in self._passed:
            run()
            self._passed.add((self.identity, name))

    def _untried_solver(self, algorithm: type[Algorithm], *given: Layout | Demand | Allowance) -> Solver:
        assert algorithm.gpu_solver
        return algorithm.gpu_solver(*given, self)
