"""Dask's threaded scheduler, in this process. The kernels release the GIL."""

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import dask.local
import dask.threaded
from dask.task_spec import DataNode, Task, TaskRef

from hybir_rapids.algorithms.interface import Allowance
from hybir_rapids.algorithms.steps import CPU, Shared, Step
from hybir_rapids.devices import discovery
from hybir_rapids.devices.interface import Device
from hybir_rapids.execution import Execution, within_limit
from hybir_rapids.numerics.memory import host_memory, steady
from hybir_rapids.numerics.threads import host_cores
from hybir_rapids.outputs.report import NO_GPU
from hybir_rapids.runtime.interface import GPUS_SIT_OUT, Done, Held, Runtime, Site, Slot, perform

# Threads start on demand, and most only wait for a device.
_MOST_THREADS = 4096


class LocalRuntime(Runtime):
    def __init__(self, execution: Execution, held: Held, gpu_bytes: int | None = 0) -> None:
        gpus, why_none = ([], "") if execution.devices == "cpu" else discovery.usable_gpus()
        super().__init__([], [NO_GPU + why_none] if why_none else [], execution.devices == "gpu")
        if gpus and gpu_bytes is None and execution.devices != "gpu":
            gpus, self.notes = [], [GPUS_SIT_OUT]
        for number, gpu in enumerate(gpus):
            if isinstance(memory := discovery.probe(gpu, gpu_bytes or 0), str):
                self.lose(f"{gpu.kind} {number}", memory)
            else:
                self.sites.append(Site(f"{gpu.kind} {number}", gpu, 1, within_limit(execution, memory)))
        # Workers share the parts here, so a part may be larger than one worker's share of memory.
        memory = within_limit(execution, steady(host_memory() + held.layouts) // 2 + held.arcs)
        self.sites.append(
            Site(CPU, Device(), execution.workers or max(host_cores() - len(self.sites), 1), memory)
        )
        self._slots = {s.name: Slot(s.name, s.device, Allowance(s.memory, self.halt)) for s in self.sites}
        self._free = self.slots()
        self._freed = threading.Condition()
        self._threads = ThreadPoolExecutor(_MOST_THREADS, "hybir")

    def compute(self, *steps: Step) -> list[Any]:
        tasks: dict[str, Task] = {}
        keys = [self._add(step, tasks).key for step in steps]
        return self._values(list(dask.threaded.get(tasks, keys, pool=self._threads)))

    def submit(self, step: Step) -> Callable[[], Any]:
        tasks: dict[str, Task] = {}
        key = self._add(step, tasks).key
        if len(tasks) > 1:
            return lambda: self._values([dask.threaded.get(tasks, key, pool=self._threads)])[0]
        return lambda: self._values([dask.local.get_sync(tasks, key)])[0]

    def keep(self, step: Step) -> Shared:
        return Shared(self.compute(step)[0])

    def close(self) -> None:
        super().close()
        self._threads.shutdown(wait=False)

    def _add(self, given: Any, tasks: dict[str, Task]) -> Any:
        if not isinstance(given, Step):
            return DataNode(None, given.value if isinstance(given, Shared) else given)
        if given.key not in tasks:
            arguments = [self._add(argument, tasks) for argument in given.arguments]
            tasks[given.key] = Task(given.key, partial(self._perform, given), *arguments)
        return TaskRef(given.key)

    def _perform(self, step: Step, *arguments: Any) -> Done:
        if step.place is None:
            return perform(step.key, None, step.function, *arguments)
        sites = self.serving(step.place)
        with self._freed:
            site = self._freed.wait_for(lambda: next((name for name in sites if self._free[name]), ""))
            self._free[site] -= 1
        try:
            return perform(step.key, self._slots[site], step.function, *arguments)
        finally:
            with self._freed:
                self._free[site] += 1
                self._freed.notify_all()
