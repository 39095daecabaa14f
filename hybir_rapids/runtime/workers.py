"""A cluster's workers, as sites."""

import logging
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import dataclass
from typing import Any

from hybir_rapids.algorithms.steps import CPU, Place
from hybir_rapids.devices import discovery
from hybir_rapids.devices.discovery import host_memory, steady
from hybir_rapids.devices.gpu import Gpu
from hybir_rapids.devices.interface import Device
from hybir_rapids.execution import Execution, within_limit
from hybir_rapids.numerics.threads import host_cores
from hybir_rapids.overrides import chosen
from hybir_rapids.runtime.interface import Site
from hybir_rapids.runtime.versions import require_own_version, version_finder

#: A worker that holds this job's tasks is given up after so long without a heartbeat.
_SECONDS_OF_SILENCE = 30.0
_SECONDS_BETWEEN_LOOKS, _MOST_ASKED_AT_ONCE = 0.5, 64
# Dask starts to spill at the first share of a worker's memory. A job counts on at least the second.
_SPILLING, _LEAST_SHARE = 0.6, 0.1


@dataclass(frozen=True)
class Member:
    """What a worker says of itself."""

    threads: int
    memory: int
    host: str
    host_cores: int
    gpu: Gpu | None
    #: Its GPU's free memory, or why it cannot be used.
    gpu_memory: int | str


def gpu_of(worker: Any) -> Gpu | None:
    """Neither tags nor NVML tell a dask-cuda worker from a plain one."""
    plugins = {type(plugin).__module__.partition(".")[0] for plugin in worker.plugins.values()}
    for_gpu = "dask_cuda" in plugins or "GPU" in worker.state.total_resources
    return next(iter(discovery.find_gpus()[0]), None) if for_gpu else None


def describe(with_gpu: bool, dask_worker: Any) -> Member:
    """Runs on each worker."""
    gpu, limit = gpu_of(dask_worker) if with_gpu else None, dask_worker.memory_manager.memory_limit
    free = host_memory() * _SPILLING
    if limit:
        free = max(_SPILLING * limit - dask_worker.monitor.get_process_memory(), _LEAST_SHARE * limit)
    host = dask_worker.ip, host_cores()
    return Member(
        dask_worker.state.nthreads, steady(int(free)), *host, gpu, discovery.probe(gpu) if gpu else 0
    )


async def remove_frozen(token: str, patience: float, dask_scheduler: Any) -> list[str]:
    """Runs on the scheduler, which would wait five minutes. It removes those that sit silent on our tasks."""
    now, workers = time.time(), dask_scheduler.workers
    silent = {at: worker for at, worker in workers.items() if now - worker.last_seen > patience}
    if len(silent) == len(workers) > 1:  # It may be the scheduler that was held up.
        return []
    frozen = [
        at
        for at, one in silent.items()
        if any(token in str(task.key) for task in (*one.processing, *one.has_what))
    ]
    for address in frozen:
        await dask_scheduler.remove_worker(address, stimulus_id=f"hybir-silent-{now}", close=False)
    return frozen


class WorkerRegistry:
    """It follows workers as they come and go. One that joins later serves as a CPU worker."""

    def __init__(self, client: Any, execution: Execution, token: str) -> None:
        self._client, self._execution, self._token = client, execution, token
        self._silence = chosen("silence", _SECONDS_OF_SILENCE)
        #: Set by the runtime.
        self.warn: Callable[[str], None] = logging.getLogger("hybir_rapids").warning
        self._answers: dict[str, Future[Member | None]] = {}
        self._members: dict[str, Member] = {}
        self._looked, self._lock, self._waiting = 0.0, threading.RLock(), False
        self._swept = time.monotonic()
        self._askers = ThreadPoolExecutor(_MOST_ASKED_AT_ONCE, "hybir-workers")
        require_own_version(
            f"the scheduler {client.scheduler.address}", client.run_on_scheduler(version_finder())
        )
        self._first: dict[str, Member] = {}
        self._first = members = self._first_members()
        gpus = {at: member.gpu for at, member in members.items() if member.gpu}
        named = {f"{gpu.kind} {number}": at for number, (at, gpu) in enumerate(gpus.items())}
        #: The GPUs that cannot be used, and why.
        self.unfit = {
            name: why for name, at in named.items() if isinstance(why := members[at].gpu_memory, str)
        }
        self._gpu_addresses = {name: at for name, at in named.items() if name not in self.unfit}

    def close(self) -> None:
        self._askers.shutdown(wait=False, cancel_futures=True)

    def _first_members(self) -> dict[str, Member]:
        wake_up = None
        while True:
            self.members(fresh=True)
            wait(self._answers.values(), self._silence)
            if members := self.members(fresh=True):
                return members
            if wake_up is None or wake_up.done():  # An adaptive cluster grows only for tasks.
                wake_up = self._client.submit(int, pure=False)
            time.sleep(_SECONDS_BETWEEN_LOOKS / 5)

    def members(self, fresh: bool = False) -> dict[str, Member]:
        with self._lock:
            if time.monotonic() - self._swept > self._silence / 3:
                for address in self._client.run_on_scheduler(remove_frozen, self._token, self._silence):
                    self.warn(f"worker {address} fell silent and was removed; its batches run elsewhere")
                self._swept = time.monotonic()
            if fresh or time.monotonic() - self._looked > _SECONDS_BETWEEN_LOOKS:
                alive = sorted(self._client.nthreads())
                if not alive and not self._waiting:
                    logging.getLogger("hybir_rapids").warning("hybir_rapids: waiting for a worker to join")
                self._waiting = not alive
                self._answers = {
                    at: self._answers.get(at) or self._askers.submit(self._ask, at) for at in alive
                }
                answered = {at: answer.result() for at, answer in self._answers.items() if answer.done()}
                self._answers = {at: answer for at, answer in self._answers.items() if answered.get(at, True)}
                self._members = {at: member for at, member in answered.items() if member}
                self._looked = time.monotonic()
            return self._members

    def _ask(self, address: str) -> Member | None:
        """None if it has gone meanwhile."""
        try:
            require_own_version(
                f"worker {address}", self._client.run(version_finder(), workers=[address])[address]
            )
            with_gpu = self._execution.devices != "cpu" and not self._first
            member: Member = self._client.run(describe, with_gpu, workers=[address])[address]
        except OSError:
            return None
        return member

    def sites(self) -> list[Site]:
        members, sites = self._first, []
        for name, address in self._gpu_addresses.items():
            if gpu := members[address].gpu:
                sites.append(
                    Site(name, gpu, 1, within_limit(self._execution, int(members[address].gpu_memory)))
                )
        threads = self._cpu_threads(members)
        memory = min(members[address].memory // count for address, count in threads.items())
        return [*sites, Site(CPU, Device(), sum(threads.values()), within_limit(self._execution, memory))]

    def takes_anyone(self, site: str, place: Place) -> bool:
        """Whether any worker may serve, present or yet to come."""
        return site == CPU and not (
            self._gpu_addresses or self._execution.workers or place.worker or place.groups > 1
        )

    def cpu_threads(self) -> dict[str, int]:
        return self._cpu_threads(self.members())

    def _cpu_threads(self, members: dict[str, Member]) -> dict[str, int]:
        """By worker. With no CPU workers, the GPU workers share their hosts' spare cores."""
        threads = {at: member.threads for at, member in members.items() if not self.drives_gpu(at)}
        if threads:
            return dict(list(threads.items())[: self._execution.workers])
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
