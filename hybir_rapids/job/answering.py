"""A call from start to end: where its graph is read, and a loop over its measures."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

from hybir_rapids.advice import warn
from hybir_rapids.execution import Execution
from hybir_rapids.inputs.collections import library_of
from hybir_rapids.inputs.foreign import edge_list_of
from hybir_rapids.inputs.question import Question
from hybir_rapids.inputs.row_order import is_held_here
from hybir_rapids.inputs.tables import is_table
from hybir_rapids.job import route
from hybir_rapids.job.clock import Stopwatch
from hybir_rapids.job.finishing import finish, score
from hybir_rapids.job.preparing import Call, checked, setting_up
from hybir_rapids.numerics.arrays import is_on_device
from hybir_rapids.outputs.report import Verification
from hybir_rapids.outputs.result import Result
from hybir_rapids.runtime.opening import client_for
from hybir_rapids.runtime.progress import one_bar

Value = TypeVar("Value")


def answer(
    graph: Any,
    directed: bool | None,
    question: Question,
    execution: Execution | None,
    verified: bool,
    pick: Callable[[Result], Value],
    before: float = 0.0,
) -> Value:
    """Score a graph. `pick` takes from the result what the caller wants, so that no more leaves a cluster.

    The rows of a Dask frame are read where they are: group by group with `by`, and else on one worker. That
    worker is told how many seconds of the call have passed `before`.
    """
    execution, clock = checked(execution), Stopwatch(logs=True, before=before)
    if "dask" in library_of(graph) and is_table(graph):
        if question.by is not None:
            from hybir_rapids.job.lazy import LazyResult

            with setting_up(execution, clock):
                return pick(LazyResult(graph, directed, question, execution, verified))
        if client := _cluster_that_holds(graph, execution):
            from hybir_rapids.job.remote import ask_a_worker, can_be_sent

            if can_be_sent(question := question.with_lists()):
                there = replace(execution, client=True)
                job = partial(answer, graph, directed, execution=there, verified=verified, pick=pick)
                value: Value = ask_a_worker(job, question, graph, client, execution, clock)
                return value
            warn("set-up runs in this process, because an argument cannot be pickled for the workers")
    return pick(score_all(read(graph, directed, question, execution, verified, clock)))


def _cluster_that_holds(frame: Any, execution: Execution) -> Any:
    """Return the client whose workers should read a Dask frame, or None if this process should."""
    # A checkpoint is a file of the caller's, and a frame that was made from pandas is here already.
    if execution.checkpoint is not None or is_held_here(frame):
        return None
    client = client_for(execution)
    return None if client is True else client


def read(
    graph: Any,
    directed: bool | None,
    question: Question,
    execution: Execution | None = None,
    verified: bool = False,
    clock: Stopwatch | None = None,
) -> Call:
    """Read a call's graph. The rows of a cuDF frame stay on its GPU if the job may run there alone."""
    execution, clock = checked(execution), clock or Stopwatch()
    ends = question.source, question.destination
    reading = partial(edge_list_of, graph, question.lengths, directed, ends, by=question.by)
    with setting_up(execution, clock):
        if not library_of(graph) & {"cudf", "cugraph"}:
            return Call(reading(), question, execution, verified, clock)
        edges, question = None, question.with_lists()  # Both the GPU and the host may read the question.
        if not (why := route.why_not_on_the_gpu(question, execution)):
            try:
                edges, why = reading(may_stay=True), "the ids, lengths or directions need the host's checks"
            except Exception as error:
                why = route.why_the_gpu_failed(error)
        edges = edges or reading()
    notes = [] if is_on_device(edges.tails) else [route.LEFT_THE_GPU + why]
    return Call(edges, question, execution, verified, clock, notes)


def score_all(call: Call) -> Result:
    """Score each of a call's measures, on one set-up and with one progress bar."""
    if call.edges.groups:
        from hybir_rapids.job.groups import score_groups

        return finish(call, score_groups(call))
    if call.question.time_limit is not None:
        from hybir_rapids.job.time_limit import require_time_for_set_up

        require_time_for_set_up(call)
    scores = []
    with one_bar(call.execution.progress, len(call.measures)) as for_one:
        for measure in call.measures:
            with for_one():
                scores.append(route.follow(call, measure, partial(score, call.verified), call.verified))
    return finish(call, scores)


def explain_all(call: Call) -> dict[str, str]:
    """Describe each measure's plan, by its column. No batch runs, but for the pilot of `epsilon`."""
    return {one.column: route.follow(call, one, lambda way: way.explain(), True) for one in call.measures}


def verify_all(call: Call) -> dict[str, Verification]:
    """Check a sample of sources for each measure, by its column."""
    return {one.column: route.follow(call, one, lambda way: way.verify(), True) for one in call.measures}
