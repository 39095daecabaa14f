"""A job's use of a Dask client: sending, waiting and fetching, none of which a frozen worker can hang."""

import socket
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future
from contextlib import contextmanager, suppress
from typing import Any, TypeVar
from urllib.parse import urlsplit

import distributed

from hybir_rapids.errors import DeviceError
from hybir_rapids.execution import Execution
from hybir_rapids.runtime.interface import WorkerLostError, too_many_deaths

Value = TypeVar("Value")

PATIENCE = 0.25


class Connection:
    def __init__(self, client: Any, execution: Execution) -> None:
        if client.status != "running":
            raise DeviceError(f"the Dask client is {client.status}: make a new one")
        self.client, self._checkpoint, self._address = client, execution.checkpoint, client.scheduler.address
        self._direct: bool | None = None

    @contextmanager
    def watched(self, *other_signs: type[Exception]) -> Iterator[None]:
        """Tell a lost scheduler from a lost worker."""
        try:
            yield
        except distributed.KilledWorker as error:  # Dask has tried as often as the user allows.
            raise too_many_deaths() from error
        except Exception as error:
            lost = isinstance(error, (CancelledError, OSError, *other_signs))
            time.sleep(PATIENCE * lost)
            if self.client.status != "running":
                resume = (
                    f"it resumes from {self._checkpoint}"
                    if self._checkpoint
                    else "with a checkpoint, it would resume"
                )
                raise DeviceError(
                    f"the connection to the Dask scheduler at {self._address} was lost. "
                    f"Run the job again once it is back: {resume}"
                ) from error
            if lost:
                raise WorkerLostError from error
            raise

    def is_direct(self, worker: str) -> bool:
        """Whether data can go straight to and from the workers. Behind a gateway, the scheduler relays it."""
        if self._direct is None:
            self._direct, parts = False, urlsplit(worker)
            with suppress(OSError):
                if parts.scheme in ("tcp", "tls"):
                    socket.create_connection((parts.hostname, parts.port or 0), timeout=2).close()
                self._direct = True
        return self._direct

    def send(self, key: str, value: Any, worker: str, check: Callable[[], None]) -> Any:
        direct = self.is_direct(worker)
        return patiently(
            lambda: self.client.scatter({key: value}, [worker], direct=direct, timeout=1)[key], check
        )

    def fetch(self, futures: list[Any], check: Callable[[], None]) -> list[Any]:
        return list(patiently(lambda: self.client.gather(futures, direct=bool(self._direct)), check))


def patiently(call: Callable[[], Value], check: Callable[[], None]) -> Value:
    """Make a call that may hang. `check` runs meanwhile, and raises if waiting is no longer worthwhile."""
    outcome = Future[Value]()

    def run() -> None:
        try:
            outcome.set_result(call())
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=run, daemon=True, name="hybir-call").start()
    while not has_ended(outcome):
        check()
    return outcome.result()


def has_ended(future: Any) -> bool:
    """Wait briefly for a future, and return whether it has ended.

    `distributed.wait` needs a current client, and setting one changes global settings.
    """
    try:
        future.exception(PATIENCE)
    except TimeoutError as error:
        # Dask leaves the error in a cycle, which would keep every caller's variables, and so the graph.
        error.__traceback__ = None
        return False
    return True
