"""Finding the pool that a job should run on."""

import sys
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from typing import Any

from hybir_rapids.devices import discovery
from hybir_rapids.devices.cpu import Cpu
from hybir_rapids.errors import DeviceError
from hybir_rapids.execution import Execution, within_limit
from hybir_rapids.pools.interface import Pool
from hybir_rapids.pools.steps import CPU, Site
from hybir_rapids.pools.threads import ThreadPool


@contextmanager
def open_pool(execution: Execution) -> Iterator[Pool]:
    """The cluster of the given or current client; else threads, with this machine's GPUs."""
    with ExitStack() as stack:
        pool: Pool
        if (client := _client(execution, stack)) is None:
            pool = _local_pool(execution)
        else:
            from hybir_rapids.pools.cluster import ClusterPool

            pool = ClusterPool(client, execution)
        stack.enter_context(closing(pool))
        if execution.devices == "gpu" and not pool.sites[:-1]:
            raise DeviceError(f'devices="gpu", but there is {pool.notes[0]}')
        yield pool


def _client(execution: Execution, stack: ExitStack) -> Any:
    if execution.client is None and "distributed" not in sys.modules:
        return None
    import distributed

    try:
        distributed.get_worker()
    except ValueError:
        pass
    else:  # Within a task: give up its thread, or the job's own tasks might never get one.
        own = stack.enter_context(distributed.worker_client())
        return execution.client or own
    try:
        return execution.client or distributed.Client.current()
    except ValueError:
        return None


def _local_pool(execution: Execution) -> ThreadPool:
    gpus, why_none = ([], "") if execution.devices == "cpu" else discovery.find_gpus()
    sites = [
        Site(f"{gpu.kind} {i}", gpu, 1, within_limit(execution, gpu.free_memory()))
        for i, gpu in enumerate(gpus)
    ]
    workers = execution.workers or max(discovery.host_cores() - len(gpus), 1)
    # Workers share the parts here, so a part may be larger than one worker's share of memory.
    sites.append(
        Site(CPU, Cpu(), workers, within_limit(execution, discovery.steady(discovery.host_memory()) // 2))
    )
    return ThreadPool(sites, [f"no GPU: {why_none}"] if why_none else [])
