"""A job whose edges are on a cluster is set up there too, so that its caller never holds the graph."""

import logging
import pickle
import threading
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import copy_context
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

import cloudpickle
import dask
import distributed

from hybir_rapids.advice import COLLECTED, IN_COMMAND, warn
from hybir_rapids.execution import Execution
from hybir_rapids.inputs.collections import DASK_CLIENT
from hybir_rapids.inputs.question import Question
from hybir_rapids.job.clock import Stopwatch
from hybir_rapids.runtime.calls import end_job, halt_of, opaque_task
from hybir_rapids.runtime.cluster import CALLERS_TOKEN
from hybir_rapids.runtime.connection import Connection, has_ended, patiently
from hybir_rapids.runtime.interface import WorkerLostError, too_many_deaths
from hybir_rapids.runtime.progress import FORWARD, Advance, progress_bar
from hybir_rapids.runtime.workers import WorkerRegistry

Value = TypeVar("Value")

# The scheduler keeps a short log for each topic for ever, so all jobs share one.
_TOPIC = "hybir-progress"
_listeners, _subscribing = WeakKeyDictionary[Any, dict[str, Callable[[int, int], None]]](), threading.Lock()


def can_be_sent(question: Question) -> bool:
    try:
        cloudpickle.dumps(question)
    except (TypeError, pickle.PicklingError):
        return False
    return True


def ask_a_worker(
    answer: Callable[..., Value],
    question: Question,
    frame: Any,
    client: Any,
    execution: Execution,
    clock: Stopwatch,
) -> Value:
    """Run a whole job as one task. The caller's random generator moves on just as if it had run here."""
    if rng := question.callers_generator():
        question = replace(question, random_state=rng)
    job = partial(_with_state, answer, question, rng is not None)
    value, state = _on_a_worker(job, not distributed.futures_of(frame), client, execution, clock)
    if rng:
        rng.bit_generator.state = state
    result: Value = value
    return result


def _with_state(
    answer: Callable[..., Value], question: Question, wants_state: bool, before: float
) -> tuple[Value, Any]:
    return answer(question, before=before), question.random_state.bit_generator.state if wants_state else None


def _on_a_worker(
    job: Callable[[float], Any], is_in_files: bool, client: Any, execution: Execution, clock: Stopwatch
) -> Any:
    """Run a job on the worker with the most memory, and on the next if that one falls silent.

    Its batches go to all workers. After a silence, a frame that `is_in_files` is read by that one worker,
    because the tasks that read it may be stuck on the silent one.
    """
    connection, annotations, reads_alone = Connection(client, execution), dask.get_annotations(), False
    while True:
        token = uuid.uuid4().hex
        with ExitStack() as stack:
            _show_progress(client, token, execution.progress, stack)
            try:
                with connection.watched():
                    workers = WorkerRegistry(client, execution, token, annotations, lambda _: None)
                    stack.callback(workers.close)
                    sent = cloudpickle.dumps(partial(job, clock.elapsed))
                    task = partial(_run, sent, token, annotations, IN_COMMAND.get(), reads_alone)
                    future = _submit(connection, workers, f"hybir_job-{token}", task, annotations)
                    stack.callback(future.release)
                    while not (has_ended(future) or future.key in workers.stuck):
                        workers.members()
                    if future.done():
                        value, warnings = connection.fetch([future], lambda: None)[0]
                        break
            except WorkerLostError:
                raise too_many_deaths() from None
            except KeyboardInterrupt:
                with suppress(Exception):
                    patiently(partial(client.run, end_job, token, on_error="ignore"), _give_up)
                raise
        warn(
            "hybir_rapids: the worker that set the job up fell silent, so the job starts again",
            RuntimeWarning,
        )
        annotations = annotations | {"workers": list(workers.members()), "allow_other_workers": False}
        reads_alone = is_in_files
    for text, category in warnings:
        warn(text, category)
    return value


def _submit(
    connection: Connection, workers: WorkerRegistry, key: str, task: Any, annotations: dict[str, Any]
) -> Any:
    members = workers.members()
    largest = max(members, key=lambda address: members[address].memory)
    connection.is_direct(largest)
    priority = {name: annotations[name] for name in {"priority"} & annotations.keys()}
    with dask.annotate(**priority, workers=[largest], allow_other_workers=not workers.excludes):
        return connection.client.get({key: opaque_task(key, task)}, [key], sync=False)[0]


def _give_up() -> None:
    raise TimeoutError


def _show_progress(client: Any, token: str, wanted: bool | None, stack: ExitStack) -> None:
    bars: dict[int, Advance] = {}

    def advance(total: int, count: float) -> None:
        bars[total] = bars.get(total) or stack.enter_context(progress_bar(wanted, total, 0))
        bars[total](count)

    if wanted is not False or logging.getLogger("hybir_rapids").isEnabledFor(logging.INFO):
        stack.enter_context(_listening(client, token, advance))


@contextmanager
def _listening(client: Any, token: str, advance: Callable[[int, int], None]) -> Iterator[None]:
    """Hear of one job's progress. A client has one handler for a topic, so all its jobs share that."""

    def pass_on(event: tuple[float, tuple[str, int, int]]) -> None:
        job, total, count = event[1]
        if listener := jobs.get(job):
            listener(total, count)

    with _subscribing:
        if not (jobs := _listeners.setdefault(client, {})):
            client.subscribe_topic(_TOPIC, pass_on)
        jobs[token] = advance
    try:
        yield
    finally:
        with _subscribing, suppress(Exception):  # The client may be closed.
            del jobs[token]
            if not jobs:
                client.unsubscribe_topic(_TOPIC)


def _run(
    job: bytes, token: str, annotations: dict[str, Any], in_command: bool, reads_alone: bool
) -> tuple[Any, list[Any]]:
    def within_its_context() -> tuple[Any, list[Any]]:
        worker, halt = distributed.get_worker(), halt_of(token)
        COLLECTED.set(warnings := list[Any]())
        IN_COMMAND.set(in_command)
        CALLERS_TOKEN.set(token)
        FORWARD.set(lambda counts: halt[0] or worker.log_event(_TOPIC, (token, *counts)))
        with dask.annotate(**annotations), distributed.worker_client() as client:
            DASK_CLIENT.set("threads" if reads_alone else client)
            return pickle.loads(job)(), warnings

    return copy_context().run(within_its_context)
