"""A `distributed` cluster. Its scheduler places, replicates, steals and recomputes the tasks."""

import itertools
import threading
import time
import uuid
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from typing import Any
from weakref import WeakSet

import dask
import distributed
from dask.task_spec import Task, TaskRef

from hybir_rapids.algorithms.interface import Allowance, HaltedError
from hybir_rapids.algorithms.steps import CPU, Place, Shared, Step
from hybir_rapids.errors import DeviceError
from hybir_rapids.execution import Execution
from hybir_rapids.runtime.calls import Call, Parcel, call_on_kept
from hybir_rapids.runtime.interface import Done, Runtime, Slot, WorkerLostError
from hybir_rapids.runtime.workers import WorkerRegistry

_PATIENCE = 0.25


@dataclass
class _Graph:
    tasks: dict[Any, Task] = field(default_factory=dict)
    keys: dict[Step, Any] = field(default_factory=dict)
    #: By key: the task's workers, or none; and whether they are only a hint.
    workers: dict[Any, tuple[str, ...]] = field(default_factory=dict)
    hinted: dict[Any, bool] = field(default_factory=dict)


class ClusterRuntime(Runtime):
    """All that it puts on the cluster is a future, so nothing outlives the job or its client."""

    remote = True

    def __init__(self, client: Any, execution: Execution) -> None:
        self._client, self._execution, self._token = client, execution, uuid.uuid4().hex
        self._address = client.scheduler.address if client.scheduler else "its address"
        with self._watching_the_connection():
            self._workers = WorkerRegistry(client, execution, self._token)
        sites = self._workers.sites()
        explained = sites[:-1] or self._workers.unfit or execution.devices == "cpu"
        super().__init__(
            sites, [] if explained else ["no GPU: the cluster has no GPU worker"], execution.devices == "gpu"
        )
        self._workers.warn = self.warn
        for site, cause in self._workers.unfit.items():
            self.lose(site, cause)
        self._slots = {site.name: Slot(site.name, site.device, Allowance(site.memory)) for site in sites}
        self._sent: dict[Shared, Any] = {}
        self._hints: dict[Shared, Iterator[tuple[str, ...]]] = {}
        self._futures: WeakSet[Any] = WeakSet()
        self._lock, self._numbers = threading.RLock(), itertools.count()

    def compute(self, *steps: Step) -> list[Any]:
        return self._gather(*self._start(steps))

    def submit(self, step: Step) -> Callable[[], Any]:
        started = self._start((step,))
        return lambda: self._gather(*started)[0]

    def keep(self, step: Step) -> Any:
        futures, groups = self._start((step,))
        self._wait(futures, groups)
        return futures[0]

    def exchange(self, *steps: Step) -> list[Any]:
        """Straight to the workers: as tasks, the scheduler's batching would cost ten times as much."""
        if self.halt[0]:
            raise HaltedError
        with ThreadPoolExecutor(len(steps)) as threads:
            return self._values(list(threads.map(self._ask, steps)))

    def pin(self, place: Place) -> Place:
        site, workers = self._choose(place, named=True)
        return replace(place, sites=(site,), worker=workers[0])

    def slots(self) -> dict[str, int]:
        with suppress(WorkerLostError), self._watching_the_connection():
            return super().slots() | {CPU: max(sum(self._workers.cpu_threads().values()), 1)}
        return super().slots()

    def close(self) -> None:
        """A traceback may keep futures alive long after the job."""
        super().close()
        self._workers.close()
        with self._lock:
            for future in list(self._futures):
                future.release()
            self._sent.clear()
            self._hints.clear()

    def _ask(self, step: Step) -> Done:
        assert step.place
        (site,), worker, (kept, *rest) = step.place.sites, step.place.worker, step.arguments
        call = Call(step.key, self._slots[site], step.function, (..., *rest), spare_cores=0)
        with self._watching_the_connection(KeyError):
            done: Done = self._client.run(call_on_kept, call, kept.key, workers=[worker])[worker]
        return done

    @contextmanager
    def _watching_the_connection(self, *other_signs: type[Exception]) -> Iterator[None]:
        """Tell a lost scheduler from a lost worker."""
        try:
            yield
        except Exception as error:
            lost = isinstance(error, (CancelledError, distributed.KilledWorker, OSError, *other_signs))
            time.sleep(_PATIENCE * lost)
            if self._client.status != "running":
                path = self._execution.checkpoint
                resume = f"it resumes from {path}" if path else "with a checkpoint, it would resume"
                raise DeviceError(
                    f"the connection to the Dask scheduler at {self._address} was lost. "
                    f"Run the job again once it is back: {resume}"
                ) from error
            if lost:
                raise WorkerLostError from error
            raise

    def _start(self, steps: tuple[Step, ...]) -> tuple[list[Any], set[tuple[str, ...]]]:
        """The steps' futures, and the groups of workers that their tasks are bound to."""
        graph = _Graph()
        with self._watching_the_connection():
            keys = [self._add(step, graph) for step in steps]
            groups = {workers for key, workers in graph.workers.items() if workers and not graph.hinted[key]}
            where = {"workers": graph.workers.__getitem__, "allow_other_workers": graph.hinted.__getitem__}
            with self._lock, dask.annotate(**where if any(graph.workers.values()) else {}):
                if self.halt[0]:
                    raise HaltedError
                futures = self._client.get(graph.tasks, keys, sync=False, fifo_timeout="0s")
                self._futures.update(futures)
        return futures, groups

    def _gather(self, futures: list[Any], groups: set[tuple[str, ...]]) -> list[Any]:
        try:
            self._wait(futures, groups)
            with self._watching_the_connection():
                return self._values(self._client.gather(futures))
        finally:
            for future in futures:
                future.release()

    def _wait(self, futures: list[Any], groups: set[tuple[str, ...]]) -> None:
        with self._watching_the_connection():
            for future in futures:
                while not self._has_ended(future):
                    if self.halt[0]:
                        raise HaltedError
                    alive = self._workers.members().keys()
                    if any(alive.isdisjoint(group) for group in groups):  # Dask would wait for them for ever.
                        raise WorkerLostError
                if future.status != "finished":
                    future.result()

    @staticmethod
    def _has_ended(future: Any) -> bool:
        """`distributed.wait` needs a current client, and setting one changes global settings."""
        with suppress(TimeoutError):
            future.exception(_PATIENCE)
            return True
        return False

    def _key(self, name: str) -> tuple[str, int]:
        """Tasks of one name form a group, which lets Dask queue them and learn how long they take."""
        return f"hybir_{name.strip('_')}-{self._token}", next(self._numbers)

    def _add(self, step: Step, graph: _Graph) -> Any:
        if step not in graph.keys:
            site, workers = self._choose(step.place) if step.place else ("", ())
            supplied = [
                TaskRef(self._add(given, graph)) if isinstance(given, Step) else self._send(given, workers)
                for given in step.arguments
                if isinstance(given, Step | Shared)
            ]
            arguments = tuple(... if isinstance(a, Step | Shared) else a for a in step.arguments)
            beside_a_gpu = site == CPU and workers and self._workers.drives_gpu(workers[0])
            spare = self._workers.cpu_threads().get(workers[0], 1) if beside_a_gpu else 0
            call = Call(step.key, self._slots.get(site), step.function, arguments, spare)
            key = graph.keys[step] = self._key(step.function.__name__)
            graph.tasks[key], graph.hinted[key] = Task(key, call, *supplied), not workers
            graph.workers[key] = workers or self._hint(step)
        return graph.keys[step]

    def _choose(self, place: Place, named: bool = False) -> tuple[str, tuple[str, ...]]:
        """The place's first site that is left, and its workers: none, if any may serve."""
        while not self.halt[0]:
            site = self.serving(place)[0]
            if not named and self._workers.takes_anyone(site, place):
                return site, ()
            if workers := self._workers.addresses(site, place):
                return site, workers
            if site == CPU:
                self._wake_the_cluster()
            else:
                self.lose(site, "its worker was lost")
        raise HaltedError

    def _wake_the_cluster(self) -> None:
        """An adaptive cluster grows only for tasks."""
        future = self._client.submit(int, pure=False)
        while not (self._has_ended(future) or self.halt[0]):
            self._workers.members()
        time.sleep(_PATIENCE)

    def _send(self, held: Shared, workers: tuple[str, ...]) -> Any:
        """As a task, so that the scheduler can make it again even if every worker is lost."""
        with self._lock:
            if self.halt[0]:
                raise HaltedError
            if held not in self._sent or self._sent[held].status in ("error", "cancelled"):
                with warnings.catch_warnings():
                    warnings.filterwarnings("ignore", "Sending large graph")
                    where = {"workers": list(workers), "allow_other_workers": True} if workers else {}
                    self._sent[held] = self._client.submit(Parcel(held.value), key=self._key("part"), **where)
                self._futures.add(self._sent[held])
            return self._sent[held]

    def _hint(self, step: Step) -> tuple[str, ...]:
        """Dask prefers workers that have a task's input, so a part's first tasks would crowd on one."""
        held = next((given for given in step.arguments if isinstance(given, Shared)), None)
        if held is None:
            return ()
        if held not in self._hints:
            threads = self._workers.cpu_threads()
            turns = range(2 * max(threads.values(), default=0))
            self._hints[held] = iter([(at,) for turn in turns for at in threads if turn < 2 * threads[at]])
        return next(self._hints[held], ())
