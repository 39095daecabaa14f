"""A cluster's workers, as sites."""

import threading
import time
from dataclasses import dataclass
from typing import Any

from hybir_rapids.devices import discovery
from hybir_rapids.devices.cpu import Cpu
from hybir_rapids.devices.gpu import Gpu
from hybir_rapids.execution import Execution, within_limit
from hybir_rapids.pools.steps import CPU, Place, Site

_SECONDS_BETWEEN_LOOKS = 0.25


@dataclass(frozen=True)
class Member:
    """What a worker says of itself."""

    threads: int
    memory: int
    host: str
    host_cores: int
    gpu: Gpu | None
    gpu_memory: int


def describe(dask_worker: Any) -> Member:
    """Runs on each worker. Neither tags nor NVML tell a dask-cuda worker from a plain one."""
    plugins = {type(plugin).__module__.partition(".")[0] for plugin in dask_worker.plugins.values()}
    for_gpu = "dask_cuda" in plugins or "GPU" in dask_worker.state.total_resources
    gpu = next(iter(discovery.find_gpus()[0]), None) if for_gpu else None
    memory = dask_worker.memory_manager.memory_limit or discovery.host_memory()
    gpu_memory = gpu.free_memory() if gpu else 0
    return Member(dask_worker.state.nthreads, memory, dask_worker.ip, discovery.host_cores(), gpu, gpu_memory)


class Crew:
    """It follows workers as they come and go. One that joins later serves as a CPU worker."""

    def __init__(self, client: Any, execution: Execution) -> None:
        self._client, self._execution = client, execution
        self._members: dict[str, Member] = {}
        self._looked, self._lock = 0.0, threading.Lock()
        members = self.members()
        gpus = {at: member.gpu for at, member in members.items() if member.gpu and execution.devices != "cpu"}
        self._gpu_addresses = {f"{gpu.kind} {number}": at for number, (at, gpu) in enumerate(gpus.items())}

    def members(self, fresh: bool = False) -> dict[str, Member]:
        with self._lock:
            if fresh or time.monotonic() - self._looked > _SECONDS_BETWEEN_LOOKS:
                alive, known = sorted(self._client.nthreads()), dict(self._members)
                if new := [address for address in alive if address not in known]:
                    known |= self._client.run(describe, workers=new, on_error="return")
                for answer in known.values():
                    if isinstance(answer, Exception) and not isinstance(answer, OSError):
                        raise answer
                self._members = {at: known[at] for at in alive if isinstance(known.get(at), Member)}
                self._looked = time.monotonic()
            return self._members

    def sites(self) -> list[Site]:
        members, sites = self.members(), []
        for name, address in self._gpu_addresses.items():
            if gpu := members[address].gpu:
                sites.append(Site(name, gpu, 1, within_limit(self._execution, members[address].gpu_memory)))
        threads = self.cpu_threads()
        # Dask starts to spill at 60% of a worker's memory.
        memory = min(int(0.6 * members[address].memory) // count for address, count in threads.items())
        return [*sites, Site(CPU, Cpu(), sum(threads.values()), within_limit(self._execution, memory))]

    def cpu_threads(self) -> dict[str, int]:
        """By worker. With no CPU workers, the GPU workers share their hosts' spare cores."""
        members = self.members()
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
