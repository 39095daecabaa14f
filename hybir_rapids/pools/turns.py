"""The jobs in one process take turns, so that together they keep within its cores and memory."""

import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from hybir_rapids.devices.discovery import host_cores
from hybir_rapids.errors import InputError
from hybir_rapids.execution import Execution

_freed, _taken = threading.Condition(), list[int]()


@contextmanager
def turn(execution: Execution) -> Iterator[Any]:
    """Yields the given or current client, or None. A job on a cluster takes one core here."""
    with ExitStack() as stack:
        client, cores = _client(execution, stack), host_cores()
        if getattr(client, "_asynchronous", False):  # The public property depends on the calling thread.
            raise InputError("the Dask client is asynchronous: give one made without asynchronous=True")
        wanted = 1 if client else min(execution.workers or cores, cores)
        with _freed:
            _freed.wait_for(lambda: sum(_taken) + wanted <= cores)
            _taken.append(wanted)
        try:
            yield client
        finally:
            with _freed:
                _taken.remove(wanted)
                _freed.notify_all()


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
