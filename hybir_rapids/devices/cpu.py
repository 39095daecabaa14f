"""A CPU core."""

from hybir_rapids.devices.interface import Device
from hybir_rapids.graph.loads import Demand
from hybir_rapids.solvers.frontier.cpu.pairs import CpuPairs
from hybir_rapids.solvers.frontier.cpu.solver import CpuFrontier
from hybir_rapids.solvers.frontier.layout import FrontierLayout, PairsLayout
from hybir_rapids.solvers.interface import Allowance, Layout, Solver
from hybir_rapids.solvers.sweep.cpu.solver import CpuSweep
from hybir_rapids.solvers.sweep.layout import SweepLayout


class Cpu(Device):
    kind = "cpu"
    runs_cuda = False

    def solver(self, layout: Layout, demand: Demand, allowance: Allowance) -> Solver:
        if isinstance(layout, SweepLayout):
            return CpuSweep(layout, demand, allowance)
        if isinstance(layout, PairsLayout):
            return CpuPairs(layout, demand, allowance)
        assert isinstance(layout, FrontierLayout)
        return CpuFrontier(layout, demand, allowance)
