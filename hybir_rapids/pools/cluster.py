"""A `distributed` cluster."""

import logging
import threading
import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import CancelledError, ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from typing import Any
from weakref import WeakSet

import distributed

from hybir_rapids.errors import DeviceError
from hybir_rapids.execution import Execution
from hybir_rapids.pools.calls import Call, call_on_kept
from hybir_rapids.pools.crew import Crew
from hybir_rapids.pools.interface import Pool, WorkerLostError
from hybir_rapids.pools.steps import CPU, Done, Held, Place, Seat, Step
from hybir_rapids.solvers.interface import Allowance, HaltedError

_PATIENCE = 0.2


@dataclass
class _Submission:
    futures: dict[str, Any] = field(default_factory=dict)
    workers: set[str] = field(default_factory=set)
    sites: Counter[str] = field(default_factory=Counter)


class ClusterPool(Pool):
    """All that it puts on the cluster is a future, so nothing outlives the job or its client."""

    def __init__(self, client: Any, execution: Execution) -> None:
        if not client.nthreads():
            logging.getLogger("hybir_rapids").warning("hybir_rapids: waiting for the cluster's first worker")
            client.submit(int, pure=False).result()  # A task also wakes an adaptive cluster.
        self._client, self._crew = client, Crew(client, execution)
        sites = self._crew.sites()
        super().__init__(
            sites,
            [] if sites[:-1] or execution.devices == "cpu" else ["no GPU: the cluster has no GPU worker"],
        )
        self._seats = {site.name: Seat(site.name, site.device, Allowance(site.memory)) for site in sites}
        self._sent: dict[Held, dict[tuple[str, ...], Any]] = {}
        self._in_flight: Counter[str] = Counter()
        self._futures: WeakSet[Any] = WeakSet()
        self._lock = threading.RLock()

    def compute(self, *steps: Step) -> list[Any]:
        return self._values(self._run(steps, self._client.gather))

    def keep(self, step: Step) -> Any:
        return self._run((step,), list)[0]

    def exchange(self, *steps: Step) -> list[Any]:
        """Straight to the workers: as tasks, the scheduler's batching would cost ten times as much."""
        if self.halt[0]:
            raise HaltedError
        with ThreadPoolExecutor(len(steps)) as threads:
            return self._values(list(threads.map(self._ask, steps)))

    def _ask(self, step: Step) -> Done:
        assert step.place
        (site,), worker, (kept, *rest) = step.place.sites, step.place.worker, step.arguments
        call = Call(step.key, self._seats[site], step.function, (..., *rest), spare_cores=0)
        try:
            done: Done = self._client.run(call_on_kept, call, kept.key, workers=[worker])[worker]
        except (OSError, KeyError) as error:
            raise self._loss(error) from error
        return done

    def _loss(self, error: BaseException) -> BaseException:
        if self._client.status != "running":
            return DeviceError(f"the connection to the cluster was lost ({error!r})")
        time.sleep(_PATIENCE)
        self._crew.members(fresh=True)
        return WorkerLostError()

    def pin(self, place: Place) -> Place:
        site, workers = self._choose(place)
        return replace(place, sites=(site,), worker=workers[0])

    def slots(self) -> dict[str, int]:
        return super().slots() | {CPU: max(sum(self._crew.cpu_threads().values()), 1)}

    def close(self) -> None:
        super().close()
        self._release()

    def _release(self) -> None:
        """A traceback may keep futures alive long after the job."""
        with self._lock:
            for future in list(self._futures):
                future.release()
            self._sent.clear()

    def _run(self, steps: tuple[Step, ...], fetch: Callable[[list[Any]], Any]) -> Any:
        submission = _Submission()
        try:
            futures = [self._submit(step, submission) for step in steps]
            self._wait(futures, submission.workers)
            for future in futures:
                if future.status != "finished":
                    future.result(_PATIENCE)
            return fetch(futures)
        except (CancelledError, distributed.KilledWorker, OSError) as error:
            raise self._loss(error) from error
        finally:
            with self._lock:
                self._in_flight -= submission.sites
                self._futures.update(submission.futures.values())
            if self.halt[0]:
                self._release()

    def _wait(self, futures: list[Any], workers: set[str]) -> None:
        """Dask would wait for ever on a task that is bound to a dead worker."""
        while True:
            try:
                # `distributed.wait` needs a current client, and setting one changes global settings.
                for future in futures:
                    future.exception(_PATIENCE)
            except TimeoutError:
                if self.halt[0]:
                    raise HaltedError from None
                if not workers <= self._crew.members().keys():
                    raise WorkerLostError from None
            else:
                return

    def _submit(self, step: Step, submission: _Submission) -> Any:
        if step.key not in submission.futures:
            site, workers = self._choose(step.place, submission.sites) if step.place else ("", ())
            submission.workers.update(workers)
            supplied = []
            for given in step.arguments:
                if isinstance(given, Step):
                    supplied.append(self._submit(given, submission))
                elif isinstance(given, Held):
                    supplied.append(self._send(given, workers))
            arguments = tuple(... if isinstance(a, Step | Held) else a for a in step.arguments)
            spare = (
                self._crew.cpu_threads().get(workers[0], 1)
                if site == CPU and self._crew.drives_gpu(workers[0])
                else 0
            )
            call = Call(step.key, self._seats.get(site), step.function, arguments, spare)
            submission.futures[step.key] = self._client.submit(
                call, *supplied, key=step.key, workers=list(workers) or None
            )
        return submission.futures[step.key]

    def _choose(self, place: Place, taken: Counter[str] | None = None) -> tuple[str, tuple[str, ...]]:
        """The least loaded site of the place, and its workers. CPUs stand in for a lost GPU."""
        while not self.halt[0]:
            workers = {site: found for site in place.sites if (found := self._crew.addresses(site, place))}
            if not workers and (found := self._crew.addresses(CPU, replace(place, worker=None))):
                self.note("a GPU worker was lost, and CPU workers took over its part")
                workers = {CPU: found}
            if workers:
                slots = self.slots()
                with self._lock:
                    site = min(workers, key=lambda name: self._in_flight[name] / slots[name])
                    if taken is not None:
                        self._in_flight[site] += 1
                        taken[site] += 1
                return site, workers[site]
            time.sleep(_PATIENCE)
        raise HaltedError

    def _send(self, held: Held, workers: tuple[str, ...]) -> Any:
        with self._lock:
            if self.halt[0]:
                raise HaltedError
            sent = self._sent.setdefault(held, {})
            if workers not in sent or sent[workers].status != "finished":
                for outdated in [others for others in sent if set(others) & set(workers)]:
                    del sent[outdated]
                try:
                    (sent[workers],) = self._client.scatter(
                        [Done(held.value, {})], list(workers), broadcast=True, hash=False
                    )
                except KeyError as error:  # The scheduler no longer knows one of the workers.
                    raise ConnectionError from error
                self._futures.add(sent[workers])
            return sent[workers]
