"""A device that runs the CUDA kernels."""

from abc import abstractmethod
from typing import ClassVar

from hybir_rapids.algorithms.gpu_driver import Driver
from hybir_rapids.algorithms.interface import Algorithm, Allowance, Layout, Solver
from hybir_rapids.devices import trials
from hybir_rapids.devices.interface import Device
from hybir_rapids.graph.demand import Demand


class Gpu(Device, Driver):
    runs_cuda = True
    _passed: ClassVar[set[tuple[object, trials.Trial | None]]] = set()

    @abstractmethod
    def free_memory(self) -> int:
        """The bytes that a job may count on."""

    def describe(self) -> str:
        return self.kind

    def solver(
        self, algorithm: type[Algorithm], layout: Layout, demand: Demand, allowance: Allowance
    ) -> Solver:
        self.try_out(trials.Trial.of(algorithm, layout))
        return self._untried_solver(algorithm, layout, demand, allowance)

    def try_out(self, trial: trials.Trial | None) -> None:
        """Once in a process; None only launches a probe. It raises whatever goes wrong."""
        if (self.identity, trial) not in self._passed:
            trials.run(trial, self._untried_solver) if trial else trials.probe(self)
            self._passed.add((self.identity, trial))

    def _untried_solver(self, algorithm: type[Algorithm], *given: Layout | Demand | Allowance) -> Solver:
        assert algorithm.gpu_solver
        return algorithm.gpu_solver(*given, self)
