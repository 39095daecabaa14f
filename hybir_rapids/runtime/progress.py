"""How far a job has come: a bar in terminals and notebooks, and a line now and then in the log."""

import logging
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar

from dask.utils import format_time

from hybir_rapids.overrides import chosen

_SHORT_JOB_SECONDS, _SECONDS_BETWEEN_LINES = 1.0, 30.0
_log = logging.getLogger("hybir_rapids")

#: Is told of each count of finished work.
Advance = Callable[[float], object]
#: Where a job is part of a larger one, or runs on a worker: what is told of its total, and of each count.
FORWARD = ContextVar[Callable[[tuple[int, float]], object] | None]("forward", default=None)


def ignore(count: float) -> None:
    """Take no notice of finished work."""


@contextmanager
def progress_bar(
    wanted: bool | None, total: int, done: int, title: str = "scoring", unit: str = "sources"
) -> Iterator[Advance]:
    """Show the progress of some work, and yield the function to call with each count that is finished."""
    if forward := FORWARD.get():
        yield ignore if wanted is False else lambda count: forward((total, count))
        return
    with _drawn(wanted, total, done, title, unit) as draw, _logged(total, done, title) as log:
        yield lambda count: (draw(count), log(count))


@contextmanager
def one_bar(wanted: bool | None, jobs: int) -> Iterator[Callable[[], AbstractContextManager[None]]]:
    """Show one bar for several jobs. Each of them runs within the context that the yielded function gives."""
    if jobs == 1:
        yield nullcontext
        return

    @contextmanager
    def for_one() -> Iterator[None]:
        left = 1.0

        def add(counts: tuple[int, float]) -> None:
            nonlocal left
            share = min(counts[1] / max(counts[0], 1), left)
            left -= share
            advance(share)

        token = FORWARD.set(add)
        try:
            yield
        finally:
            FORWARD.reset(token)
        advance(left)

    with progress_bar(wanted, jobs, 0, unit="columns") as advance:
        yield for_one


@contextmanager
def _drawn(wanted: bool | None, total: int, done: int, title: str, unit: str) -> Iterator[Advance]:
    watched = "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())
    if not (watched if wanted is None else wanted):
        yield ignore
        return
    from tqdm.auto import tqdm

    delay = 0 if wanted else chosen("progress_delay", _SHORT_JOB_SECONDS)
    settings = {"unit_scale": True, "delay": delay, "smoothing": 0, "miniters": 0}
    with tqdm(total=total, initial=done, desc=title, unit=f" {unit}", **settings) as bar:
        yield lambda count: bar.update(min(count, total - bar.n))


@contextmanager
def _logged(total: int, before: int, title: str) -> Iterator[Advance]:
    """Log the share done and the time left at a steady pace, however seldom work is finished."""
    if not _log.isEnabledFor(logging.INFO):
        yield ignore
        return
    counts, start, over = list[float](), time.monotonic(), threading.Event()

    def keep_logging() -> None:
        while not over.wait(chosen("between_lines", _SECONDS_BETWEEN_LINES)):
            done, spent = sum(counts), time.monotonic() - start
            rest = max(total - before - done, 0)
            left = (
                f"about {format_time(spent * rest / done)} left" if done else "the time left is not known yet"
            )
            _log.info("%s: %.0f%% done, %s", title, 100 - 100 * rest / max(total, 1), left)

    threading.Thread(target=keep_logging, name="hybir-log", daemon=True).start()
    try:
        yield counts.append
    finally:
        over.set()
