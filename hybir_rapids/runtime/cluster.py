"""A `distributed` cluster. Its scheduler places, replicates, steals and recomputes the tasks."""

import itertools
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple
from weakref import WeakSet

import dask
from dask.task_spec import Task, TaskRef

from hybir_rapids.algorithms.interface import Allowance, HaltedError
from hybir_rapids.algorithms.steps import CPU, Place, ResidentPart, Shared, Step
from hybir_rapids.execution import Execution
from hybir_rapids.outputs.report import NO_GPU
from hybir_rapids.runtime.calls import Call, call_on_kept, end_job, halt_of, opaque_task
from hybir_rapids.runtime.connection import PATIENCE, Connection, has_ended, patiently
from hybir_rapids.runtime.interface import Done, Runtime, Slot, WorkerLostError, WorkerPassedOverError
from hybir_rapids.runtime.versions import own_version
from hybir_rapids.runtime.workers import WorkerRegistry

#: For a job that itself runs on a worker: the name under which its caller can stop it.
CALLERS_TOKEN = ContextVar("callers_token", default="")


@dataclass
class _Graph:
    """Some steps' tasks, and then their futures."""

    tasks: dict[Any, Task] = field(default_factory=dict)
    keys: dict[Step | Shared, Any] = field(default_factory=dict)
    #: By key: the task's workers, or none; and whether they are only a hint.
    workers: dict[Any, tuple[str, ...]] = field(default_factory=dict)
    hinted: dict[Any, bool] = field(default_factory=dict)
    futures: list[Any] = field(default_factory=list)


class _Kept(NamedTuple):
    name: str
    future: Any


class ClusterRuntime(Runtime):
    """Parts go straight to the workers, and nothing outlives the job."""

    remote = True

    def __init__(self, client: Any, execution: Execution, gpu_bytes: int) -> None:
        super().__init__([], [], execution.devices == "gpu")
        self._connection, self._client, self._token = Connection(client, execution), client, uuid.uuid4().hex
        self.allowed_failures = int(dask.config.get("distributed.scheduler.allowed-failures"))
        self.halt = halt_of(CALLERS_TOKEN.get() or self._token + "-client")
        # Annotations belong to this thread, and tasks are submitted from others.
        self._annotations = dask.get_annotations()
        with self._connection.watched():
            self._workers = WorkerRegistry(
                client, execution, self._token, self._annotations, self.warn, gpu_bytes
            )
        self.sites += self._workers.sites()
        if not (self.sites[:-1] or self._workers.unfit or execution.devices == "cpu"):
            self.notes.insert(0, f"{NO_GPU}the cluster has no GPU worker")
        if late := self._workers.unanswered:
            self.note(f"{late} worker(s) were too busy to answer at the start, and may join as CPU workers")
        for site, cause in self._workers.unfit.items():
            self.lose(site, cause)
        self._sent: dict[Shared, Any] = {}
        self._hints: dict[Shared, Iterator[str]] = {}
        self._futures: WeakSet[Any] = WeakSet()
        self._lock, self._numbers, self._has_kept = threading.RLock(), itertools.count(), False

    def compute(self, *steps: Step) -> list[Any]:
        return self._gather(self._start(steps))

    def submit(self, step: Step) -> Callable[[], Any]:
        graph = self._start((step,))
        return lambda: self._gather(graph)[0]

    def keep(self, step: Step) -> Any:
        assert step.place
        self._has_kept, name = True, f"{step.place.sites} {step.place.group}"
        self._wait(graph := self._start((step,), name))
        return _Kept(name, graph.futures[0])

    def exchange(self, *steps: Step) -> list[Any]:
        """Straight to the workers: as tasks, the scheduler's batching would cost ten times as much."""
        with ThreadPoolExecutor(len(steps)) as threads:
            return self._values(list(threads.map(self._ask, steps)))

    def pin(self, place: Place) -> Place:
        site, workers = self._choose(place, named=True)
        return replace(place, sites=(site,), worker=workers[0])

    def slots(self) -> dict[str, int]:
        with suppress(WorkerLostError), self._connection.watched():
            return super().slots() | {CPU: max(sum(self._workers.cpu_threads().values()), 1)}
        return super().slots()

    def ahead(self, function: Callable[[], object]) -> None:
        with suppress(WorkerLostError), self._connection.watched():
            for address in self._workers.cpu_threads():
                with dask.annotate(**self._annotations | {"workers": [address]}):
                    key = self._key("compile")
                    (future,) = self._client.get({key: opaque_task(key, function)}, [key], sync=False)
                # A result that stayed would keep an adaptive cluster from shrinking.
                future.add_done_callback(lambda _, future=future: future.release())
                self._futures.add(future)

    def close(self) -> None:
        """Release the job's futures, which a traceback could otherwise keep alive long after it."""
        if (self.halt[0] or self._has_kept) and self._client.status == "running":
            ending = partial(self._client.run, end_job, self._token, on_error="ignore")
            threading.Thread(target=_quietly, args=[ending], daemon=True).start()
        super().close()
        self._workers.close()
        for future in list(self._futures):
            future.release()
        self._sent.clear()

    def _ask(self, step: Step) -> Done:
        assert step.place and step.place.worker
        (site,), worker, (kept, *rest) = step.place.sites, step.place.worker, step.arguments
        call = Call(self._token, own_version(), step.key, self._slot(site), step.function, (..., *rest))
        asking = partial(self._client.run, call_on_kept, call, kept.name, workers=[worker])
        with self._connection.watched(KeyError):
            self._check(worker)
            done: Done = patiently(asking, partial(self._check, worker))[worker]
        return done

    def _check(self, *any_of: str) -> None:
        """Raise if the job was stopped, or all these workers are gone: Dask would wait for ever."""
        if self.halt[0]:
            raise HaltedError
        if any_of and self._workers.members().keys().isdisjoint(any_of):
            raise WorkerPassedOverError

    def _check_graph(self, graph: _Graph) -> None:
        self._check()
        for group in {workers for key, workers in graph.workers.items() if workers and not graph.hinted[key]}:
            self._check(*group)
        self._workers.members()
        if (stuck := self._workers.stuck) and any(str(key) in stuck for key in graph.keys.values()):
            raise WorkerPassedOverError

    def _start(self, steps: tuple[Step, ...], kept_as: str = "") -> _Graph:
        graph = _Graph()
        with self._connection.watched():
            keys = [self._add(step, graph, kept_as) for step in steps]
            where = {"workers": graph.workers.__getitem__, "allow_other_workers": graph.hinted.__getitem__}
            with (
                self._lock,
                dask.annotate(**self._annotations | (where if any(graph.workers.values()) else {})),
            ):
                self._check()
                graph.futures = self._client.get(graph.tasks, keys, sync=False, fifo_timeout="0s")
                self._futures.update(graph.futures)
        graph.tasks.clear()  # They hold the parts' futures, which must go if those are sent again.
        return graph

    def _gather(self, graph: _Graph) -> list[Any]:
        try:
            self._wait(graph)
            with self._connection.watched():
                return self._values(self._connection.fetch(graph.futures, partial(self._check_graph, graph)))
        finally:
            for future in graph.futures:
                future.release()

    def _wait(self, graph: _Graph) -> None:
        with self._connection.watched():
            for future in graph.futures:
                while not has_ended(future):
                    self._check_graph(graph)
                if future.status == "error" and self._ran_on_an_unfit_worker(future.exception()):
                    raise WorkerPassedOverError
                if future.status != "finished":
                    future.result()

    def _ran_on_an_unfit_worker(self, error: BaseException) -> bool:
        """Return whether an error came from a worker that lacks our version.

        A newcomer may get a task before it has said which version it has.
        """
        if not isinstance(error, ImportError | AttributeError):
            return False
        for _ in range(100):
            self._workers.members(fresh=True)
            if self._workers.excludes or not self._workers.unanswered:
                break
            time.sleep(PATIENCE)
        return isinstance(error, ImportError) or self._workers.excludes

    def _key(self, name: str) -> tuple[str, int]:
        """Make a task's key.

        Tasks of one name form a group, which lets Dask queue them and learn how long they take.
        """
        return f"hybir_{name.strip('_')}-{self._token}", next(self._numbers)

    def _slot(self, name: str, memory: int = 2**62) -> Slot | None:
        sites = (site for site in self.sites if site.name == name)
        return next((Slot(name, site.device, Allowance(min(site.memory, memory))) for site in sites), None)

    def _add(self, step: Step, graph: _Graph, kept_as: str = "") -> Any:
        if step in graph.keys:
            return graph.keys[step]
        site, workers = self._choose(step.place) if step.place else ("", ())
        if not step.place and self._workers.excludes:
            workers = tuple(self._workers.members())
        shared = next((given for given in step.arguments if isinstance(given, Shared)), None)
        at_once, memory = 0, 2**62
        if site == CPU and shared and isinstance(shared.value, ResidentPart):
            workers, at_once, memory = self._within_memory(shared.value, workers)
        supplied = [
            TaskRef(self._add(given, graph)) if isinstance(given, Step) else self._send(given, workers, graph)
            for given in step.arguments
            if isinstance(given, Step | Shared)
        ]
        arguments = tuple(... if isinstance(a, Step | Shared) else a for a in step.arguments)
        call = Call(
            self._token,
            own_version(),
            step.key,
            self._slot(site, memory),
            step.function,
            arguments,
            at_once,
            kept_as=kept_as,
        )
        if site == CPU and workers and self._workers.drives_gpu(workers[0]):
            call = replace(
                call, at_once=at_once or self._workers.cpu_threads().get(workers[0], 1), beside_a_gpu=True
            )
        key = graph.keys[step] = self._key(step.function.__name__)
        graph.tasks[key], graph.hinted[key] = opaque_task(key, call, *supplied), not workers
        graph.workers[key] = self._spread(shared, workers)
        return key

    def _within_memory(
        self, part: ResidentPart, workers: tuple[str, ...]
    ) -> tuple[tuple[str, ...], int, int]:
        """The workers that can hold a part; how many threads can work on it, if not all; and their bytes."""
        footprint, members, threads = (
            part.layout.footprint(on_gpu=False),
            self._workers.members(),
            self._workers.cpu_threads(),
        )
        serving = [at for at in workers or threads if at in members and at in threads]
        if not (fitting := [at for at in serving if members[at].memory >= footprint.least]):
            return workers, 0, 2**62
        room, most = (
            min(members[at].memory for at in fitting) - footprint.fixed,
            max(threads[at] for at in fitting),
        )
        at_once = min(max(room // max(footprint.least - footprint.fixed, 1), 1), most)
        workers = workers if len(fitting) == len(serving) else tuple(fitting)
        return workers, at_once * (at_once < most), footprint.fixed + room // at_once

    def _choose(self, place: Place, named: bool = False) -> tuple[str, tuple[str, ...]]:
        """The place's first site that is left, and its workers: none, if any may serve."""
        while True:
            self._check()
            site = self.serving(place)[0]
            if not named and self._workers.takes_anyone(site, place):
                return site, ()
            if workers := self._workers.addresses(site, place):
                return site, workers
            if site == CPU:
                self._wake_the_cluster()
            else:
                self.lose(site, "its worker was lost")

    def _wake_the_cluster(self) -> None:
        """Submit an empty task, since an adaptive cluster grows only for tasks."""
        future = self._client.submit(int, pure=False)
        while not (has_ended(future) or self.halt[0]):
            self._workers.members()
        time.sleep(PATIENCE / 5)
        self._workers.members(fresh=True)

    def _send(self, shared: Shared, workers: tuple[str, ...], graph: _Graph) -> Any:
        """Send a shared value to one worker, from which the others fetch it, and again after a loss."""
        with self._lock:
            sent = self._sent.get(shared)
            if sent is None or sent.status != "finished" or sent.key in self._workers.stuck:
                members = self._workers.members(fresh=True)
                worker = (
                    next((at for at in workers if at in members), None)
                    or self._choose(Place(), named=True)[1][0]
                )
                key = f"hybir_part-{self._token}-{next(self._numbers)}"
                sent = self._connection.send(
                    key, Done(shared.value, {}), worker, partial(self._check, worker)
                )
                self._futures.add(sent)
                self._sent[shared] = sent
                self._hints.pop(shared, None)
            graph.keys[shared] = sent.key
            return sent

    def _spread(self, shared: Shared | None, workers: tuple[str, ...]) -> tuple[str, ...]:
        """Dask prefers workers that have a task's input, so a part's first tasks would crowd on one."""
        threads = {
            at: count for at, count in self._workers.cpu_threads().items() if at in workers or not workers
        }
        if shared and shared not in self._hints:
            turns = range((1 if workers else 2) * max(threads.values(), default=0))
            self._hints[shared] = iter([at for turn in turns for at in threads if turn < 2 * threads[at]])
        if shared and (hint := next(self._hints[shared], None)) in threads:
            return (hint,)
        # A worker that has not answered is busy with something else.
        return workers or (tuple(threads) if self._workers.unanswered else ())


def _quietly(call: Callable[[], object]) -> None:
    with suppress(Exception):  # The client may close meanwhile, or the scheduler may forbid the call.
        call()
