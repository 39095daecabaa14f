"""Where a call's work is done: here, on a worker, group by group, or lazily."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

from hybir_rapids.advice import warn
from hybir_rapids.errors import InputError
from hybir_rapids.execution import Execution
from hybir_rapids.inputs.collections import library_of
from hybir_rapids.inputs.frames import from_frame
from hybir_rapids.inputs.question import Question
from hybir_rapids.inputs.strengths import column_of
from hybir_rapids.inputs.tables import is_table
from hybir_rapids.job.preparing import Stopwatch, checked, prepare, setting_up
from hybir_rapids.job.steps import score
from hybir_rapids.outputs.result import Result
from hybir_rapids.runtime.opening import client_for

Value = TypeVar("Value")


def answer(
    graph: Any,
    directed: bool | None,
    question: Question,
    execution: Execution | None,
    verified: bool,
    pick: Callable[[Result], Value],
) -> Value:
    """`pick` takes from the result what the caller wants, so that no more leaves a cluster."""
    execution, is_lazy = checked(execution), "dask" in library_of(graph) and is_table(graph)
    if question.by is not None:
        return pick(_by_group(graph, directed, question, execution, verified, is_lazy))
    # A checkpoint is a file of the caller's, and a frame that was made from pandas is here already.
    if (
        is_lazy
        and execution.checkpoint is None
        and not _is_held_here(graph)
        and (client := client_for(execution)) not in (None, True)
    ):
        from hybir_rapids.job.remote import ask_a_worker, can_be_sent

        if can_be_sent(question := question.with_lists()):
            there = replace(execution, client=True)
            job = partial(answer, graph, directed, execution=there, verified=verified, pick=pick)
            value: Value = ask_a_worker(job, question, client, execution)
            return value
        warn("set-up runs in this process, because an argument cannot be pickled for the workers")
    if library_of(graph) & {"cudf", "cugraph"}:
        from hybir_rapids.job import on_device

        return pick(on_device.score(graph, directed, question, execution, verified))
    return pick(score(prepare(graph, directed, question, execution), verified))


def _is_held_here(frame: Any) -> bool:
    origins = (step for step in frame.expr.walk() if not step.dependencies())
    return all(type(step).__name__ in ("FromPandas", "FromArray") for step in origins)


def _by_group(
    graph: Any, directed: bool | None, question: Question, execution: Execution, verified: bool, is_lazy: bool
) -> Result:
    from hybir_rapids.job.groups import check_options, score_groups
    from hybir_rapids.job.lazy import LazyResult

    check_options(question, execution)
    if not is_table(graph):
        raise InputError(f"by names columns of a table, so G must be a table, not {type(graph).__name__}")
    with setting_up(execution, clock := Stopwatch()):
        if is_lazy:
            return LazyResult(graph, directed, question, execution, verified)
        keep = [] if question.lengths is None else [column_of(question.lengths)]
        edges = from_frame(
            graph, question.source, question.destination, directed=directed, keep=keep, by=question.by
        )
    return score_groups(edges, question, execution, verified, clock)
