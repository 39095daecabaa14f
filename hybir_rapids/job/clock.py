"""The time that a call has taken, by phase."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager

from hybir_rapids.overrides import chosen

_PHASES = {
    "graph": "reading and setting up the graph",
    "plan": "planning",
    "batches": "searching",
    "scale": "scaling the scores",
}
_log = logging.getLogger("hybir_rapids")


def now() -> float:
    return chosen("clock", time.perf_counter)()


class Stopwatch:
    """Seconds by phase. A phase within another counts for the inner one alone."""

    def __init__(self, logs: bool = False, before: float = 0.0) -> None:
        """Start the clock, as if it had run for `before` seconds. With `logs`, each phase is logged once."""
        self.seconds: dict[str, float] = {}
        self.started_at, self._start = time.time() - before, now() - before
        self._unlogged = set(_PHASES) if logs and _log.isEnabledFor(logging.INFO) else set()

    @property
    def elapsed(self) -> float:
        return now() - self._start

    @contextmanager
    def phase(self, name: str) -> Iterator[None]:
        if name in self._unlogged:
            self._unlogged.remove(name)
            _log.info("%s: %s, after %.1f s", name, _PHASES[name], self.elapsed)
        start = self._unaccounted()
        try:
            yield
        finally:
            self.seconds[name] = self.seconds.get(name, 0) + self._unaccounted() - start

    def _unaccounted(self) -> float:
        return time.perf_counter() - sum(self.seconds.values())
