"""What a strategy knows of a device."""

from abc import ABC, abstractmethod
from contextlib import AbstractContextManager, nullcontext

from hybir_rapids.graph.loads import Demand
from hybir_rapids.solvers.interface import Allowance, Layout, Solver


class Device(ABC):
    """It is picklable, and takes up no resources until it runs a solver."""

    #: The report's word for it.
    kind: str
    #: Whether it runs the CUDA kernels.
    runs_cuda: bool

    @abstractmethod
    def solver(self, layout: Layout, demand: Demand, allowance: Allowance) -> Solver: ...

    def active(self) -> AbstractContextManager[object]:
        """The context in which a thread may use the device."""
        return nullcontext()


def cause_of(error: BaseException) -> str:
    """On one line."""
    return f"{type(error).__name__}: {' '.join(str(error).split())[:300]}"
