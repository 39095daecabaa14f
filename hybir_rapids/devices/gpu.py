"""A device that runs the CUDA kernels."""

from abc import abstractmethod

from hybir_rapids.devices.interface import Device
from hybir_rapids.graph.loads import Demand
from hybir_rapids.solvers.frontier.gpu import GpuFrontier
from hybir_rapids.solvers.frontier.layout import FrontierLayout
from hybir_rapids.solvers.gpu import Driver
from hybir_rapids.solvers.interface import Allowance, Layout, Solver
from hybir_rapids.solvers.sweep.gpu import GpuSweep
from hybir_rapids.solvers.sweep.layout import SweepLayout


class Gpu(Device, Driver):
    runs_cuda = True

    @abstractmethod
    def free_memory(self) -> int:
        """The bytes that a job may count on."""

    def solver(self, layout: Layout, demand: Demand, allowance: Allowance) -> Solver:
        if isinstance(layout, SweepLayout):
            return GpuSweep(layout, demand, allowance, self)
        assert isinstance(layout, FrontierLayout)
        return GpuFrontier(layout, demand, allowance, self)
