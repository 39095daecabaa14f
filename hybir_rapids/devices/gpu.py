"""A device that runs the CUDA kernels."""

from abc import abstractmethod
from collections.abc import Callable
from itertools import product
from typing import ClassVar

import numpy as np

from hybir_rapids.algorithms.gpu_driver import Driver
from hybir_rapids.algorithms.interface import Algorithm, Allowance, Layout, Solver
from hybir_rapids.devices import set_up_trial, trials
from hybir_rapids.devices.compile_notice import compile_notice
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
        """Run a trial once in this process, and raise whatever goes wrong. None only launches a probe."""
        self._once(trial, lambda: trials.run(trial, self._untried_solver) if trial else trials.probe(self))

    def try_set_up(self, step: Callable[..., None], *variant: object) -> None:
        """Likewise, for one step of `set_up_trial`, in the variant that a job needs."""
        self._once((step, *variant), lambda: step(self, *variant))

    def try_every_set_up(self) -> None:
        self.try_set_up(set_up_trial.numbering)
        for kind in product((False, True), repeat=3):
            self.try_set_up(set_up_trial.building, set_up_trial.Kind(*kind))
        for dtype in (np.int32, np.int64, np.float32, np.float64):
            self.try_set_up(set_up_trial.rounding, np.dtype(dtype))

    def _once(self, name: object, run: Callable[[], object]) -> None:
        if (self.identity, name) not in self._passed:
            with compile_notice():
                run()
            self._passed.add((self.identity, name))

    def _untried_solver(self, algorithm: type[Algorithm], *given: Layout | Demand | Allowance) -> Solver:
        assert algorithm.gpu_solver
        return algorithm.gpu_solver(*given, self)
