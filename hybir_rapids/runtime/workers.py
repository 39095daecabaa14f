"""A cluster's workers, as sites. It only asks and watches: no worker is ever removed or restarted."""

import logging
import statistics
import threading
import time
from collections.abc import Callable
from concurrent.futures import CancelledError
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import dask.system
import distributed

from hybir_rapids.algorithms.steps import CPU, Place
from hybir_rapids.devices import discovery
from hybir_rapids.devices.gpu import Gpu
from hybir_rapids.devices.interface import Device
from hybir_rapids.errors import DeviceError
from hybir_rapids.execution import Execution, within_limit
from hybir_rapids.numerics.memory import host_memory, steady
from hybir_rapids.overrides import chosen
from hybir_rapids.runtime.interface import Site
from hybir_rapids.runtime.versions import if_same_version, mismatch

# After so long without a heartbeat, a worker's batches run elsewhere.
_SECONDS_OF_SILENCE = 30.0
_SECONDS_BETWEEN_LOOKS, _LEAST_WAIT_FOR_OTHERS, _URGENT = 0.5, 2.0, 10**6
# A GPU worker must import CuPy, and compile and launch a kernel, before it can answer.
_MOST_WAIT_FOR_A_GPU = 120.0
# Dask starts to spill at the first share of a worker's memory. A job counts on at least the second.
_SPILLING, _LEAST_SHARE = 0.6, 0.1


@dataclass(frozen=True)
class Member:
    """What a worker says of itself, and what the scheduler adds."""

    host_cores: int
    memory: int
    gpu: Gpu | None
    #: Its GPU's free memory, or why it cannot be used.
    gpu_memory: int | str
    threads: int = 1
    host: str = ""


def describe(with_gpu: bool, gpu_bytes: int) -> Member:
    """Report a worker's cores, memory and GPU. It runs on that worker."""
    gpu, free = (
        next(iter(discovery.usable_gpus()[0]), None) if with_gpu else None,
        int(host_memory() * _SPILLING),
    )
    return Member(int(dask.system.CPU_COUNT), free, gpu, discovery.probe(gpu, gpu_bytes) if gpu else 0)


def workers_of(client: Any) -> dict[str, Any]:
    """What the scheduler knows of every worker.

    Before Dask 2026.11, a client may answer from a cache that its own periodic call, which lists few
    workers or none, has just overwritten. So a list that is too short is asked for again.
    """
    while True:
        info = client.scheduler_info(n_workers=-1)
        if len(workers := info.get("workers", {})) >= info.get("n_workers", 0):
            return dict(workers)


class WorkerRegistry:
    """It follows workers as they come and go. One that joins later serves as a CPU worker."""

    def __init__(
        self,
        client: Any,
        execution: Execution,
        token: str,
        annotations: dict[str, Any],
        warn: Callable[[str], None],
        gpu_bytes: int = 0,
    ) -> None:
        self._gpu_bytes = gpu_bytes
        self._client, self._execution, self._token, self._warn = client, execution, token, warn
        self._annotations, self._lock, self._looked, self._waiting = (
            annotations,
            threading.RLock(),
            0.0,
            False,
        )
        #: By address: a question's future, then the answer. Text says why the worker is unfit.
        self._answers: dict[str, Any] = {}
        self._drives_a_gpu: dict[str, Any] = {}
        self._heartbeats: dict[str, tuple[float, float]] = {}
        self._members: dict[str, Member] = {}
        #: Whether some worker must get no task; and the keys of this job that are stuck on a silent one.
        self.excludes, self.stuck = False, set[str]()
        self._first: dict[str, Member] = {}
        try:
            self._first = members = self._first_members()
        finally:  # A worker that holds a result is never retired.
            while self._drives_a_gpu:
                self._drives_a_gpu.popitem()[1].release()
        gpus = {at: member.gpu for at, member in members.items() if member.gpu}
        named = {f"{gpu.kind} {number}": at for number, (at, gpu) in enumerate(gpus.items())}
        #: The GPUs that cannot be used, and why.
        self.unfit = {
            name: why for name, at in named.items() if isinstance(why := members[at].gpu_memory, str)
        }
        self._gpu_addresses = {name: at for name, at in named.items() if name not in self.unfit}

    def close(self) -> None:
        for answer in self._answers.values():
            if isinstance(answer, distributed.Future):
                answer.release()

    @property
    def unanswered(self) -> int:
        return sum(isinstance(answer, distributed.Future) for answer in self._answers.values())

    def members(self, fresh: bool = False) -> dict[str, Member]:
        """The workers that have answered, have our version, and are not silent."""
        with self._lock:
            if fresh or time.monotonic() - self._looked > _SECONDS_BETWEEN_LOOKS:
                self._look()
                self._looked = time.monotonic()
            return self._members

    def _first_members(self) -> dict[str, Member]:
        """One busy worker does not hold up the start: it joins when it answers. A GPU is waited for."""
        start, wake_up, first_answer = time.monotonic(), None, 0.0
        while True:
            if members := self.members(fresh=True):
                first_answer = first_answer or time.monotonic()
                patience = max(first_answer - start, _LEAST_WAIT_FOR_OTHERS)
                if self._awaits_a_gpu(members):
                    patience = max(patience, _MOST_WAIT_FOR_A_GPU)
                if not self.unanswered or time.monotonic() - first_answer > patience:
                    return members
            elif not self._answers and (
                wake_up is None or wake_up.done()
            ):  # An adaptive cluster grows only for tasks.
                wake_up, start = self._client.submit(int, pure=False), time.monotonic()
            time.sleep(_SECONDS_BETWEEN_LOOKS / (25 if self._answers else 5))

    def _awaits_a_gpu(self, members: dict[str, Member]) -> bool:
        """Whether a worker is still trying its GPU; or the job needs a GPU, and has none so far."""
        if self._execution.devices == "gpu" and not any(member.gpu for member in members.values()):
            return True
        with suppress(CancelledError, TimeoutError):
            return any(
                isinstance(self._answers.get(address), distributed.Future)
                and quick.status == "finished"
                and quick.result(_SECONDS_BETWEEN_LOOKS) is True
                for address, quick in self._drives_a_gpu.items()
            )
        return True

    def _look(self) -> None:
        everyone = workers_of(self._client)
        allowed = {at: everyone[at] for at in sorted(everyone) if self._is_allowed(at, everyone[at])}
        if not allowed and not self._waiting:
            logging.getLogger("hybir_rapids").warning("hybir_rapids: waiting for a worker to join")
        self._waiting, before = not allowed, self._answers
        self._answers = {at: self._answer(at, facts) for at, facts in allowed.items()}
        unfit = {at: why for at, why in self._answers.items() if isinstance(why, str)}
        if allowed and len(unfit) == len(allowed):
            raise DeviceError(f"{min(unfit.values())}: install the same one on every worker")
        for why in (why for at, why in unfit.items() if not isinstance(before.get(at), str)):
            self._warn(f"{why}, which is left out")
        members = {at: answer for at, answer in self._answers.items() if isinstance(answer, Member)}
        silent = [at for at, facts in allowed.items() if self._is_silent(at, facts["last_seen"])]
        silent = silent if members.keys() - set(silent) else []  # Nobody could take over.
        self._members = {at: member for at, member in members.items() if at not in silent}
        self.excludes = bool(silent or unfit or {"workers", "resources"} & self._annotations.keys())
        self.stuck = self._keys_on(silent) if silent else set()

    def _is_allowed(self, address: str, facts: dict[str, Any]) -> bool:
        """Return whether the user's annotations let a worker take part."""
        wanted, resources = self._annotations.get("workers"), self._annotations.get("resources", {})
        if wanted and not callable(wanted) and not self._annotations.get("allow_other_workers"):
            names = {str(one) for one in ([wanted] if isinstance(wanted, str | int) else wanted)}
            if not names & {address, address.partition("://")[2], facts["host"], str(facts["name"])}:
                return False
        return callable(resources) or all(
            facts["resources"].get(name, 0) >= need for name, need in resources.items()
        )

    def _answer(self, address: str, facts: dict[str, Any]) -> Any:
        answer = self._answers.get(address)
        if answer is None or (
            isinstance(answer, distributed.Future) and answer.status in ("cancelled", "lost")
        ):
            with_gpu = self._execution.devices != "cpu" and not self._first
            ask = partial(self._client.submit, workers=[address], pure=False)
            if with_gpu:  # This is answered at once, where trying the GPU takes seconds.
                quick = if_same_version(discovery.__name__, discovery.worker_drives_a_gpu.__name__)
                self._drives_a_gpu[address] = ask(quick, priority=_URGENT + 1)
            return ask(
                if_same_version(__name__, describe.__name__, with_gpu, self._gpu_bytes), priority=_URGENT
            )
        if isinstance(answer, distributed.Future) and answer.done():
            with suppress(CancelledError, TimeoutError, distributed.KilledWorker):
                if isinstance(told := answer.result(_SECONDS_BETWEEN_LOOKS), str):
                    return mismatch(address, told)
                limit = facts["memory_limit"]
                free = (
                    max(_SPILLING * limit - facts["metrics"]["memory"], _LEAST_SHARE * limit)
                    if limit
                    else told.memory
                )
                return replace(told, memory=steady(int(free)), threads=facts["nthreads"], host=facts["host"])
        return answer

    def _is_silent(self, address: str, last_seen: float) -> bool:
        """Return whether a worker's heartbeat has stopped, by our clock, as the scheduler's may differ."""
        if self._heartbeats.get(address, (None,))[0] != last_seen:
            self._heartbeats[address] = last_seen, time.monotonic()
        return time.monotonic() - self._heartbeats[address][1] > chosen("silence", _SECONDS_OF_SILENCE)

    def _keys_on(self, silent: list[str]) -> set[str]:
        found = set[str]()
        with suppress(KeyError):  # It has left meanwhile.
            for by_worker in (self._client.processing(silent), self._client.has_what(silent)):
                for address, keys in by_worker.items():
                    if ours := {str(key) for key in keys if self._token in str(key)}:
                        self._warn(f"worker {address} fell silent, so its batches run elsewhere")
                        found |= ours
        return found

    def sites(self) -> list[Site]:
        """List the cluster's GPUs, and then its CPU workers as one site.

        A worker's threads share its parts. Workers with less memory than most sit out if they must.
        """
        members, sites = self._first, []
        for name, address in self._gpu_addresses.items():
            if gpu := members[address].gpu:
                sites.append(
                    Site(name, gpu, 1, within_limit(self._execution, int(members[address].gpu_memory)))
                )
        threads = self._cpu_threads(members)
        memory = statistics.median_high(members[address].memory for address in threads)
        return [*sites, Site(CPU, Device(), sum(threads.values()), within_limit(self._execution, memory))]

    def takes_anyone(self, site: str, place: Place) -> bool:
        """Whether any worker may serve, present or yet to come."""
        narrowed = self._gpu_addresses or self._execution.workers or place.worker or place.groups > 1
        return site == CPU and not (narrowed or self.excludes)

    def cpu_threads(self) -> dict[str, int]:
        return self._cpu_threads(self.members())

    def _cpu_threads(self, members: dict[str, Member]) -> dict[str, int]:
        """Count each worker's CPU threads. With no CPU workers, GPU workers share their spare cores."""
        threads = {at: member.threads for at, member in members.items() if not self.drives_gpu(at)}
        if threads:  # Each job takes other workers, and keeps those that it began with.
            some = sorted(threads, key=lambda at: (at not in self._first, hash((self._token, at))))
            return {at: threads[at] for at in sorted(some[: self._execution.workers])}
        hosts = [member.host for member in members.values()]
        most = max((self._execution.workers or 2**20) // max(len(members), 1), 1)
        return {at: min(max(m.host_cores // hosts.count(m.host) - 1, 1), most) for at, m in members.items()}

    def drives_gpu(self, address: str) -> bool:
        return address in self._gpu_addresses.values()

    def addresses(self, site: str, place: Place) -> tuple[str, ...]:
        """The living workers of a site that serve the place."""
        if site != CPU:
            return tuple({self._gpu_addresses[site]} & self.members().keys())
        if place.worker:
            return (place.worker,)
        workers = tuple(self.cpu_threads())
        groups = min(place.groups, len(workers))
        return workers[place.group % groups :: groups] if groups else ()
