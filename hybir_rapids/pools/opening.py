"""Finding the pool that a job should run on."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Any

from hybir_rapids.devices import discovery
from hybir_rapids.devices.cpu import Cpu
from hybir_rapids.devices.memory import host_memory, steady
from hybir_rapids.errors import DeviceError
from hybir_rapids.execution import Execution, within_limit
from hybir_rapids.pools.interface import Pool
from hybir_rapids.pools.steps import CPU, Site
from hybir_rapids.pools.threads import ThreadPool


@contextmanager
def open_pool(execution: Execution, client: Any = None, laid_out: int = 0) -> Iterator[Pool]:
    """The client's cluster; else threads, with this machine's GPUs.

    Threads work on the bytes that are `laid_out` already, so for them those count as free.
    """
    pool: Pool
    if client is None:
        pool = _local_pool(execution, laid_out)
    else:
        from hybir_rapids.pools.cluster import ClusterPool

        pool = ClusterPool(client, execution)
    with closing(pool):
        if execution.devices == "gpu" and not pool.sites[:-1]:
            why = "; ".join(f"{site} failed ({cause})" for site, cause in pool.lost.items())
            raise DeviceError(
                f'devices="gpu", but there is {f"no sound GPU: {why}" if why else pool.notes[0]}'
            )
        yield pool


def _local_pool(execution: Execution, laid_out: int) -> ThreadPool:
    gpus, why_none = ([], "") if execution.devices == "cpu" else discovery.find_gpus()
    probed = {f"{gpu.kind} {i}": (gpu, discovery.probe(gpu)) for i, gpu in enumerate(gpus)}
    sites = [
        Site(name, gpu, 1, within_limit(execution, found))
        for name, (gpu, found) in probed.items()
        if isinstance(found, int)
    ]
    workers = execution.workers or max(discovery.host_cores() - len(sites), 1)
    # Workers share the parts here, so a part may be larger than one worker's share of memory.
    sites.append(Site(CPU, Cpu(), workers, within_limit(execution, steady(host_memory() + laid_out) // 2)))
    pool = ThreadPool(sites, [f"no GPU: {why_none}"] if why_none else [], execution.devices == "gpu")
    for name, (_, found) in probed.items():
        if isinstance(found, str):
            pool.lose(name, found)
    return pool
