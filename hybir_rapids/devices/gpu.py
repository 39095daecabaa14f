"""A device that runs the CUDA kernels."""

from abc import abstractmethod
from typing import ClassVar

from hybir_rapids.devices import trials
from hybir_rapids.devices.interface import Device
from hybir_rapids.graph.loads import Demand
from hybir_rapids.solvers.frontier.gpu.single import GpuFrontier
from hybir_rapids.solvers.frontier.gpu.together import GpuGroups
from hybir_rapids.solvers.frontier.layout import FrontierLayout
from hybir_rapids.solvers.gpu import Driver
from hybir_rapids.solvers.interface import Allowance, Layout, Solver
from hybir_rapids.solvers.sweep.gpu import GpuSweep
from hybir_rapids.solvers.sweep.layout import SweepLayout


class Gpu(Device, Driver):
    runs_cuda = True
    _passed: ClassVar[set[tuple[object, trials.Trial]]] = set()

    @abstractmethod
    def free_memory(self) -> int:
        """The bytes that a job may count on."""

    def describe(self) -> str:
        return self.kind

    def solver(self, layout: Layout, demand: Demand, allowance: Allowance) -> Solver:
        self.try_out(trials.Trial.of(layout))
        return self._untried_solver(layout, demand, allowance)

    def try_out(self, trial: trials.Trial) -> None:
        """Once in a process. It raises whatever goes wrong."""
        if (self.identity, trial) not in self._passed:
            if trial == trials.PROBE:
                trials.probe(self)
            else:
                trials.run(trial, self._untried_solver)
            self._passed.add((self.identity, trial))

    def _untried_solver(self, layout: Layout, demand: Demand, allowance: Allowance) -> Solver:
        if isinstance(layout, SweepLayout):
            return GpuSweep(layout, demand, allowance, self)
        assert isinstance(layout, FrontierLayout)
        return (GpuGroups if layout.grouping else GpuFrontier)(layout, demand, allowance, self)
