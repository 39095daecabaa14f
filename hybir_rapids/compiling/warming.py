"""Compiling everything in advance."""

from contextlib import closing
from functools import partial

from hybir_rapids.advice import warn
from hybir_rapids.compiling.helpers import Helpers
from hybir_rapids.compiling.signatures import listed
from hybir_rapids.devices import discovery, trials
from hybir_rapids.devices.interface import cause_of
from hybir_rapids.errors import HybirError, InputError
from hybir_rapids.numerics import caching
from hybir_rapids.numerics.threads import host_cores
from hybir_rapids.runtime.progress import progress_bar


def warm(*, level: str | None = None, workers: int | None = None, progress: bool | None = None) -> int:
    """Compile every kernel that a job can need, so that no later job waits for the compiler.

    Where there are GPUs, CuPy compiles their kernels too, and each is tried.

    Args:
        level: The kind of CPU to compile for, such as "x86-64-v3". By default, this machine's.
        workers: The number of processes. By default, one for each core.
        progress: Whether to show a progress bar. By default, in terminals and notebooks.

    Returns:
        The number of CPU kernels that were not compiled before.
    """
    own = caching.targets()[-1]
    if level is not None and (level not in caching.LEVELS or own not in caching.LEVELS):
        raise InputError(
            f"level must be one of {', '.join(caching.LEVELS)}, on such a machine, not {level!r}"
        )
    target = level or own
    missing = [entry for entry in listed() if not entry.is_stored(target)]
    with (
        progress_bar(progress, len(missing), 0, "compiling", "kernels") as advance,
        closing(Helpers(workers or host_cores(), target, lambda: advance(1))) as helpers,
    ):
        helpers.offer(missing)
        helpers.join()
    if left := sum(not entry.is_stored(target) for entry in missing):
        raise HybirError(
            f"{left} kernels were not stored. Memory or the disk may be full, or the cache's folder may be "
            "read-only: set NUMBA_CACHE_DIR to one that can be written"
        )
    _warm_gpus(progress)
    return len(missing)


def _warm_gpus(progress: bool | None) -> None:
    """Compile and try each GPU's kernels. One that fails gets a warning, as the CPUs can still run."""
    for number, gpu in enumerate(discovery.usable_gpus()[0]):
        steps = [partial(gpu.try_out, trial) for trial in (None, *trials.TRIALS)] + [gpu.try_every_set_up]
        try:
            with (
                progress_bar(progress, len(steps), 0, f"{gpu.kind} {number}", "trials") as advance,
                gpu.active(),
            ):
                for step in steps:
                    step()
                    advance(1)
        except Exception as error:
            warn(f"hybir_rapids: {gpu.kind} {number} failed ({cause_of(error)})", RuntimeWarning)
