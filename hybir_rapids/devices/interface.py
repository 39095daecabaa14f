"""What the runtime knows of a device, and the CPU as one."""

from contextlib import AbstractContextManager, nullcontext

from hybir_rapids.algorithms.interface import Algorithm, Allowance, Layout, Solver
from hybir_rapids.graph.demand import Demand


class Device:
    """A CPU core, unless a subclass says otherwise. It pickles, and holds nothing until it runs a solver."""

    #: The report's word for it, and whether it runs the CUDA kernels.
    kind, runs_cuda = "cpu", False

    def solver(
        self, algorithm: type[Algorithm], layout: Layout, demand: Demand, allowance: Allowance
    ) -> Solver:
        return algorithm.cpu_solver(layout, demand, allowance)

    def active(self) -> AbstractContextManager[object]:
        """The context in which a thread may use the device."""
        return nullcontext()


def cause_of(error: BaseException) -> str:
    """Describe an error on one line."""
    return f"{type(error).__name__}: {' '.join(str(error).split())[:300]}"
