"""Says why a GPU's first job is slow."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from hybir_rapids.overrides import chosen

# CuPy does not tell whether its cache has a kernel. Loading one and trying it takes less than this.
_SECONDS_OF_A_WARM_TRIAL = 0.5

_said = threading.Event()


@contextmanager
def compile_notice() -> Iterator[None]:
    """Say that CuPy is compiling, once in a process, if the work within takes long."""
    timer = threading.Timer(chosen("progress_delay", _SECONDS_OF_A_WARM_TRIAL), _say)
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
        timer.join()


def _say() -> None:
    if not _said.is_set():
        _said.set()
        logging.getLogger("hybir_rapids").warning(
            "hybir_rapids: compiling and trying the GPU's kernels; CuPy keeps them for next time"
        )
