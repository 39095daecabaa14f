"""Helper processes that compile kernels into the cache. Numba compiles only one thing at a time in a process.

A helper reads entries from its standard input, so it ends when its parent does. It compiles for the CPU
level, and not for the model, so other machines can use its work.
"""

import json
import os
import subprocess
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

from hybir_rapids.compiling.signatures import Entry, listed
from hybir_rapids.numerics import caching
from hybir_rapids.numerics.threads import host_cores
from hybir_rapids.overrides import chosen

# A helper takes a second to start, and a job's kernels are too few for more than this many.
_MOST_FOR_A_JOB = 4


class Helpers:
    """Each takes the largest entry that waits, since a job cannot end before that one is compiled."""

    def __init__(self, most: int, target: str, on_done: Callable[[], object] = lambda: None) -> None:
        self._most, self._target, self._on_done = most, target, on_done
        self._waiting, self._running, self._changed = list[Entry](), set[Entry](), threading.Condition()
        self._processes, self._closed = list[subprocess.Popen[str]](), False

    def offer(self, entries: Iterable[Entry]) -> None:
        """Replace the entries that wait for a helper. They go from the smallest to the largest."""
        with self._changed:
            self._waiting = [entry for entry in entries if entry not in self._running]
            self._changed.notify_all()
            with suppress(OSError):  # The caller then compiles them itself.
                while len(self._processes) < min(self._most, len(self._waiting)) and not self._closed:
                    self._processes.append(process := self._start())
                    threading.Thread(target=self._serve, args=[process], daemon=True).start()

    def claim(self, entry: Entry) -> Entry | None:
        """Take an entry back. While a helper is at it, this returns other work, or else waits."""
        with self._changed:
            self._waiting = [other for other in self._waiting if other != entry]
            self._changed.wait_for(lambda: entry not in self._running or self._waiting)
            return self._waiting.pop(0) if entry in self._running else None

    def join(self) -> None:
        with self._changed:
            self._changed.wait_for(lambda: not (self._running or (self._waiting and self._any_alive())))

    def close(self) -> None:
        with self._changed:
            self._closed = True
            self._changed.notify_all()
        for process in self._processes:
            process.kill()
            process.wait()

    def _any_alive(self) -> bool:
        return any(process.poll() is None for process in self._processes)

    def _start(self) -> "subprocess.Popen[str]":
        level = (
            {"NUMBA_CPU_NAME": self._target, "NUMBA_CPU_FEATURES": ""}
            if self._target in caching.LEVELS
            else {}
        )
        code = f"import sys; sys.path[:] = {[str(Path(__file__).parents[2]), *map(str, sys.path)]!r}; "
        code += f"from {__name__} import serve; serve()"
        pipes: dict[str, Any] = {
            "stdin": subprocess.PIPE,
            "stdout": subprocess.PIPE,
            "stderr": subprocess.DEVNULL,
        }
        return subprocess.Popen(
            [sys.executable, "-P", "-c", code], env=os.environ | level, text=True, **pipes
        )

    def _serve(self, process: "subprocess.Popen[str]") -> None:
        assert process.stdin and process.stdout
        entry = None
        with suppress(OSError), process:
            while process.stdout.readline():  # A line for each time that it is ready.
                with self._changed:
                    if entry:
                        self._running.discard(entry)
                        self._on_done()
                    self._changed.notify_all()
                    self._changed.wait_for(lambda: self._waiting or self._closed)
                    if self._closed:
                        break
                    self._running.add(entry := self._waiting.pop())
                print(json.dumps(entry), file=process.stdin, flush=True)
        with self._changed:
            self._running -= {entry}
            self._changed.notify_all()


def serve() -> None:
    """A helper's life."""
    print(flush=True)
    for line in sys.stdin:
        Entry(*json.loads(line)).compile()
        print(flush=True)


class _Foresight:
    """When a job misses a kernel, helpers get what at least half of the typical jobs like it need."""

    def __init__(self, cores: int) -> None:
        self.helpers = Helpers(chosen("helpers", min(cores - 1, _MOST_FOR_A_JOB)), caching.targets()[-1])
        self._jobs, self._claimed = frozenset[int](), set[Entry]()

    def __call__(self, cache: caching.KernelCache, signature: Any) -> None:
        entry = Entry.of(cache.module, cache.name, signature)
        if needing := listed().get(entry):
            self._jobs = self._jobs & needing or needing
            self._claimed.add(entry)
            likely = (one for one, jobs in listed().items() if 2 * len(jobs & self._jobs) >= len(self._jobs))
            others = (one for one in likely if one not in self._claimed)
            self.helpers.offer([one for one in others if not any(map(one.is_stored, caching.targets()))])
        while other := self.helpers.claim(entry):
            other.compile()


class _Jobs:
    """The jobs that run in this process. They share their helpers."""

    def __init__(self) -> None:
        self.lock, self.workers = threading.Lock(), list[int | None]()
        self.foresight: _Foresight | None = None

    def on_miss(self, cache: caching.KernelCache, signature: Any) -> None:
        with self.lock:
            cores = min(max((count or host_cores() for count in self.workers), default=1), host_cores())
            if cores > 1 and sys.executable:
                self.foresight = self.foresight or _Foresight(cores)
            foresight = self.foresight
        if foresight:
            foresight(cache, signature)


_jobs = _Jobs()
caching.ON_MISS.append(_jobs.on_miss)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=partial(_Jobs.__init__, _jobs))


@contextmanager
def compiling_side_by_side(workers: int | None) -> Iterator[None]:
    """Let helper processes share any compiling that is needed within this context.

    No helper starts unless something must be compiled, and none outlives the last job.
    """
    _jobs.workers.append(workers)
    try:
        yield
    finally:
        with _jobs.lock:
            _jobs.workers.remove(workers)
            if _jobs.foresight and not _jobs.workers:
                _jobs.foresight.helpers.close()
                _jobs.foresight = None
