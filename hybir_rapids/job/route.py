"""The one place that chooses how a job runs, for scoring, `explain` and `verify` alike.

docs/contributing.md has a picture of the routes.
"""

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from functools import partial
from typing import Any, TypeVar

import numpy as np

from hybir_rapids.advice import warn
from hybir_rapids.compiling.helpers import compiling_side_by_side
from hybir_rapids.devices import discovery
from hybir_rapids.devices.interface import cause_of
from hybir_rapids.errors import DeviceError, InputError, VerificationError
from hybir_rapids.execution import Execution, asks_for_a_cut, constraints_of
from hybir_rapids.graph.ticks import RangeError
from hybir_rapids.inputs.question import Question
from hybir_rapids.job import small
from hybir_rapids.job.direct import Direct, PlainPython
from hybir_rapids.job.interface import DeclinedError, Route
from hybir_rapids.job.planned import Planned, planner_for
from hybir_rapids.job.preparing import Call, Job, prepare
from hybir_rapids.measures.interface import Measure
from hybir_rapids.numerics.arrays import is_on_device
from hybir_rapids.numerics.interpreting import compiled_only, unless_compiled
from hybir_rapids.numerics.threads import set_up_threads
from hybir_rapids.runtime.interface import NOTHING_HELD
from hybir_rapids.runtime.local import LocalRuntime
from hybir_rapids.runtime.opening import client_for

Value = TypeVar("Value")

#: The words with which a report says that set-up left the GPU.
LEFT_THE_GPU = "set-up ran on the host, because "


def follow(call: Call, measure: Measure, action: Callable[[Route], Value], compiled: bool = False) -> Value:
    """Apply an action to the route of one measure: on the frame's own GPU, or else on the host."""
    if is_on_device(call.edges.tails):
        with _leaving_the_gpu_on_failure(call):
            return _follow_on_the_gpu(call, measure, action)
        call.edges, call.device_network = _on_host(call), None
    return follow_on_the_host(prepare(call, measure), action, compiled)


def follow_on_the_host(job: Job, action: Callable[[Route], Value], compiled: bool = False) -> Value:
    """Apply an action to a job's route. Unless it must be `compiled`, a small job does not wait for that."""
    with compiling_side_by_side(job.execution.workers), compiled_only(compiled):
        ways = partial(_follow_compiled, job, action), lambda: action(PlainPython(job))
        seconds = small.interpreted_seconds(job)
        if (
            seconds > small.COMPILING
            or constraints_of(job.execution)
            # What is sampled must not depend on what happens to be compiled.
            or (job.question.epsilon is not None and _direct_route(job) is None)
        ):
            return ways[0]()
        value: Value = unless_compiled("jobs", *ways, lambda: seconds, small.COMPILING)
        return value


def _follow_compiled(job: Job, action: Callable[[Route], Value]) -> Value:
    with job.clock.phase("plan"):
        direct = _direct_route(job)
    if direct:
        with suppress(DeclinedError):
            return action(direct)
    kind: type[Planned] = Planned
    if job.question.time_limit is not None:
        from hybir_rapids.job.time_limit import WithinTime as kind
    elif job.question.epsilon is not None:
        from hybir_rapids.job.sampling import WithinEpsilon as kind
    with set_up_threads(job.execution.workers), closing(kind(job, cluster_for(job))) as route:
        return action(route)


def _direct_route(job: Job) -> Direct | None:
    """Return the direct route, if searching is cheaper than planning."""
    seconds = small.direct_seconds(job) if job.may_run_directly else None
    return None if seconds is None else Direct(job, seconds)


def cluster_for(job: Job, times: int = 1) -> Any:
    """Return the client of the cluster for a job that is run so many times, or None for this process."""
    asked = job.execution
    client = client_for(asked)
    if not client or constraints_of(asked) - {"strategy", "solver", "checkpoint"}:
        return client
    with closing(LocalRuntime(Execution(devices="cpu", workers=1), NOTHING_HELD)) as one_core:
        seconds = planner_for(job, job.core_demand, one_core).seconds_for()
    return client if small.is_worth_a_cluster(times * seconds) else None


def why_not_on_the_gpu(question: Question, asked: Execution) -> str:
    """Say why a cuDF frame's rows must come to the host, or return "" if they may stay."""
    if asked.devices == "cpu" or asked.gpu_share == 0 or not discovery.usable_gpus()[0]:
        return "no GPU takes part"
    for name in ("epsilon", "time_limit", "pairs", "strength", "decay", "by"):
        if getattr(question, name) is not None:
            return f"{name} needs it"
    if (
        asks_for_a_cut(asked)
        or asked.solver == "sweep"
        or constraints_of(asked) & {"client", "checkpoint", "memory_limit"}
    ):
        return "the execution settings need a plan"
    return ""


def _follow_on_the_gpu(call: Call, measure: Measure, action: Callable[[Route], Value]) -> Value:
    from hybir_rapids.job.on_device import OnDevice, holder_of, prepare_on

    edges, question, asked = call.edges, measure.question, call.execution
    if asked.devices != "gpu" and not small.is_worth_a_gpu(len(edges.tails)):
        raise DeclinedError("the graph is small")
    if question.draws_sources or (question.k is None and question.sources is None):
        _require_few(question.k or len(edges.ids), asked)
    site, gpu = holder_of(edges)
    with gpu.active():
        job = prepare_on(gpu, call, measure)
        _require_few(int(np.count_nonzero(job.demand.sources)), asked)
        return action(OnDevice(job, site, gpu))


def _require_few(sources: int, asked: Execution) -> None:
    """Decline a job with so many sources that other devices should help."""
    is_alone = (asked.devices == "gpu" or asked.gpu_share == 1) and len(discovery.usable_gpus()[0]) == 1
    if sources > small.SOURCES_FOR_ONE_GPU and not is_alone:
        raise DeclinedError(f"several devices share a job of over {small.SOURCES_FOR_ONE_GPU:,} sources")


def why_the_gpu_failed(error: Exception) -> str:
    """Say why the host takes over from a GPU, with a warning if the GPU is at fault."""
    if isinstance(error, DeclinedError):
        return str(error)
    if isinstance(error, InputError | RangeError):
        return "the input has a bad row or argument, which only the host can name"
    is_full = isinstance(error, MemoryError)
    why = "the GPU has no room for it" if is_full else f"it failed on the GPU ({cause_of(error)})"
    warn(f"hybir_rapids: set-up runs on the host, because {why}", RuntimeWarning)
    return why


@contextmanager
def _leaving_the_gpu_on_failure(call: Call) -> Iterator[None]:
    try:
        yield
    except VerificationError:
        raise
    except Exception as error:
        call.notes.append(LEFT_THE_GPU + why_the_gpu_failed(error))


def _on_host(call: Call) -> Any:
    try:
        with call.clock.phase("graph"):
            return call.edges.on_host()
    except Exception as error:
        raise DeviceError(
            f"the GPU that holds the edges has failed, so they cannot come to the host ({cause_of(error)}). "
            "Start a new process, and read them again"
        ) from None
