"""A bar with the time left: in terminals and notebooks, but not in logs or on short jobs."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from hybir_rapids.overrides import chosen

_SHORT_JOB_SECONDS = 1.0

#: Where a job runs on a worker: what tells its caller of the total, and of each count that is done.
FORWARD = ContextVar[Callable[[tuple[int, int]], object] | None]("forward", default=None)


@contextmanager
def progress_bar(
    wanted: bool | None, total: int, done: int, title: str = "scoring", unit: str = "sources"
) -> Iterator[Callable[[int], object]]:
    """Yields the function to call with each count of finished sources."""
    if (forward := FORWARD.get()) and wanted is not False:
        yield lambda count: forward((total, count))
        return
    watched = "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())
    if not (watched if wanted is None else wanted):
        yield int
        return
    from tqdm.auto import tqdm

    delay = 0 if wanted else chosen("progress_delay", _SHORT_JOB_SECONDS)
    with tqdm(
        total=total,
        initial=done,
        desc=title,
        unit=f" {unit}",
        unit_scale=True,
        delay=delay,
        smoothing=0,
        miniters=1,
    ) as bar:
        yield bar.update
