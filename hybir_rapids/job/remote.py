"""A job whose edges are on a cluster is set up there too, so that its caller never holds the graph."""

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
from hybir_rapids.runtime.calls import end_job, halt_of, opaque_task
from hybir_rapids.runtime.cluster import CALLERS_TOKEN
from hybir_rapids.runtime.connection import Connection, has_ended, patiently
from hybir_rapids.runtime.interface import WorkerLostError, too_many_deaths
from hybir_rapids.runtime.progress import FORWARD, progress_bar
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
    answer: Callable[[Question], Value], question: Question, client: Any, execution: Execution
) -> Value:
    """The caller's random generator moves on just as if the job had run here."""
    if (rng := question.callers_generator()) is None:
        return _on_a_worker(partial(answer, question), client, execution)
    question = replace(question, random_state=rng)
    value, rng.bit_generator.state = _on_a_worker(partial(_with_state, answer, question), client, execution)
    return value


def _with_state(answer: Callable[[Question], Value], question: Question) -> tuple[Value, Any]:
    return answer(question), question.random_state.bit_generator.state


def _on_a_worker(job: Callable[[], Value], client: Any, execution: Execution) -> Value:
    """Run a whole job as one task, on the worker with the most memory. Its batches then go to all workers."""
    connection, token, annotations = Connection(client, execution), uuid.uuid4().hex, dask.get_annotations()
    task = opaque_task(
        key := f"hybir_job-{token}",
        partial(_run, cloudpickle.dumps(job), token, annotations, IN_COMMAND.get()),
    )
    with ExitStack() as stack:
        _show_progress(client, token, execution.progress, stack)
        try:
            with connection.watched():
                workers = WorkerRegistry(client, execution, token, annotations, lambda _: None)
                members = workers.members()
                workers.close()
                largest = max(members, key=lambda address: members[address].memory)
                connection.is_direct(largest)
                where = {"workers": [largest], "allow_other_workers": not workers.excludes}
                with dask.annotate(
                    **{name: annotations[name] for name in {"priority"} & annotations.keys()}, **where
                ):
                    (future,) = client.get({key: task}, [key], sync=False)
                stack.callback(future.release)
                while not has_ended(future):
                    pass
                value, warnings = connection.fetch([future], lambda: None)[0]
        except WorkerLostError:
            raise too_many_deaths() from None
        except KeyboardInterrupt:
            with suppress(Exception):
                patiently(partial(client.run, end_job, token, on_error="ignore"), _give_up)
            raise
    for text, category in warnings:
        warn(text, category)
    result: Value = value
    return result


def _give_up() -> None:
    raise TimeoutError


def _show_progress(client: Any, token: str, wanted: bool | None, stack: ExitStack) -> None:
    bars: dict[int, Callable[[int], object]] = {}

    def advance(total: int, count: int) -> None:
        bars[total] = bars.get(total) or stack.enter_context(progress_bar(wanted, total, 0))
        bars[total](count)

    if wanted is not False:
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


def _run(job: bytes, token: str, annotations: dict[str, Any], in_command: bool) -> tuple[Any, list[Any]]:
    def within_its_context() -> tuple[Any, list[Any]]:
        worker, halt = distributed.get_worker(), halt_of(token)
        COLLECTED.set(warnings := list[Any]())
        IN_COMMAND.set(in_command)
        CALLERS_TOKEN.set(token)
        FORWARD.set(lambda counts: halt[0] or worker.log_event(_TOPIC, (token, *counts)))
        with dask.annotate(**annotations), distributed.worker_client() as client:
            DASK_CLIENT.set(client)
            return pickle.loads(job)(), warnings

    return copy_context().run(within_its_context)
