"""`hybir check`: every device's kernels on tiny graphs, and what a bug report needs."""

import platform
from collections.abc import Callable, Iterator
from functools import partial
from importlib.metadata import distributions
from importlib.util import find_spec
from typing import Any

from dask.utils import format_bytes

from hybir_rapids.command.racing import Contest, first_and_later_call, generated_contests, race
from hybir_rapids.devices import discovery, trials
from hybir_rapids.devices.gpu import Gpu
from hybir_rapids.devices.interface import Device, cause_of
from hybir_rapids.numerics.memory import host_memory
from hybir_rapids.numerics.threads import host_cores
from hybir_rapids.outputs.printing import as_text
from hybir_rapids.runtime.versions import if_same_version, mismatch, own_version

_PACKAGES = ("numba", "numpy", "pandas", "pyarrow", "dask", "distributed", "cupy", "rmm", "cudf", "cugraph")
_FAILED = "FAILED"

Rows = list[tuple[str, str]]


def check_devices(devices: str, client: Any) -> bool:
    """Print what is found. Returns whether all that was asked for is sound."""
    rows: Rows = []
    for row in _here(devices) if client is None else _on_cluster(devices, client):
        print(as_text([row]), flush=True)
        rows.append(row)
    if devices == "gpu" and not any(
        name not in ("", "no GPU") and text.endswith(" free") for name, text in rows
    ):
        print(as_text([("GPUs", f"{_FAILED}: they were asked for, and there is none")]))
        return False
    return not any(_FAILED in text for _, text in rows)


def _here(devices: str) -> Iterator[tuple[str, str]]:
    found = {(one.name or "").lower(): one.version for one in distributions()}
    versions = (f"{name} {found[name]}" for name in sorted(found) if name.split("-")[0] in _PACKAGES)
    yield "hybir", f"{own_version()}, on Python {platform.python_version()} and {platform.platform()}"
    yield "packages", ", ".join(versions)
    if devices != "gpu":
        yield "cpu", f"{host_cores()} cores, {format_bytes(host_memory())} available"
        # The other variants are rare, and would take minutes to compile.
        for trial in (trial for trial in trials.TRIALS if not (trial.long_distances or trial.wide_counts)):
            yield "", f"{trial}: {_outcome(partial(trials.run, trial, Device().solver))}"
    if devices != "cpu":
        gpus, why_none = discovery.usable_gpus()
        yield from () if gpus else [("no GPU", why_none)]
        if gpus:  # Before the trials, which would compile for it.
            yield "first call", _outcome(_first_call)
        for number, gpu in enumerate(gpus):
            yield from _on_gpu(f"{gpu.kind} {number}", gpu)
        if gpus and find_spec("cugraph"):
            for contest in generated_contests():
                yield "race", f"{contest}: {_outcome(partial(_timings, contest))}"


def _on_gpu(name: str, gpu: Gpu) -> Iterator[tuple[str, str]]:
    if isinstance(memory := discovery.probe(gpu), str):
        yield name, f"{_FAILED} ({memory})"
        return
    yield name, f"{gpu.describe()}, {format_bytes(memory)} free"
    for trial in trials.TRIALS:
        with gpu.active():
            outcome = _outcome(partial(gpu.try_out, trial))
        yield "", f"{trial}: {outcome}"
    with gpu.active():
        outcome = _outcome(gpu.try_every_set_up)
    yield "", f"set-up on the GPU: {outcome}"


def _first_call() -> str:
    timing = first_and_later_call()
    return f"{timing.first:.3g} s on a small graph, and {timing.later:.3g} s for a later one; {timing.set_up}"


def _timings(contest: Contest) -> str:
    theirs, alone, hybrid, agree = race(contest)
    scores = "the scores agree" if agree else "the scores differ, as they do where cuGraph's counts wrap"
    return (
        f"cuGraph {theirs.later:.3g} s, ours on GPUs {alone.later:.3g} s (at first {alone.first:.3g} s; "
        f"{alone.set_up}), with CPUs too {hybrid.later:.3g} s ({hybrid.set_up}); {scores}"
    )


def _outcome(attempt: Callable[[], str | None]) -> str:
    try:
        return attempt() or "passed"
    except Exception as error:
        return f"{_FAILED} ({cause_of(error)})"


def _on_cluster(devices: str, client: Any) -> Iterator[tuple[str, str]]:
    from hybir_rapids.runtime.workers import workers_of

    yield "cluster", client.scheduler.address
    if not (workers := workers_of(client)):
        yield "workers", f"{_FAILED}: there are none to check"
    futures = {
        at: client.submit(if_same_version(__name__, on_worker.__name__, devices), workers=[at], pure=False)
        for at in workers
    }
    for at, future in futures.items():
        found = future.result()
        yield "worker", f"{at}: {_FAILED} ({mismatch(at, found)})" if isinstance(found, str) else at
        yield from () if isinstance(found, str) else found


def on_worker(devices: str) -> Rows:
    return list(_here(devices))
