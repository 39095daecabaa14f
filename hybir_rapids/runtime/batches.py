"""Keeps enough batches in flight that no device waits, and adds each one up exactly once."""

import math
import threading
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import suppress
from functools import partial

from hybir_rapids.algorithms.steps import CPU, Place
from hybir_rapids.algorithms.strategy import Batch, PartialSums, Span, Strategy
from hybir_rapids.graph.demand import Demand
from hybir_rapids.numerics.arrays import Array, DType
from hybir_rapids.numerics.counts import WIDE, first_counts
from hybir_rapids.overrides import chosen
from hybir_rapids.runtime.accumulator import Accumulator
from hybir_rapids.runtime.interface import RETRIED, Runtime, SiteLostError
from hybir_rapids.runtime.plan import Plan
from hybir_rapids.runtime.work_queue import Chunk, WorkQueue

_MOST_IN_FLIGHT = 1024
# Seconds between looks at whether the job was stopped, and at the work queue.
_PATIENCE, _QUEUE_PATIENCE = 0.1, 0.01
# Behind a slow batch, finished ones may wait: up to so many times those that run.
_WAITING_SHARE = 2
# A cluster returns sums this rarely, which bounds both the traffic and what a lost worker costs.
_FEWEST_SPANS, _SPAN_SECONDS = 8, 30.0
# It is shown up to so many batches, since an adaptive cluster grows with its backlog.
_BACKLOG, _MOST_SPANS_ON_A_CLUSTER = 2048, 32

_Add = Callable[[PartialSums, Span], None]


class Batches:
    """The batches of one demand under one plan. Making it does the strategy's set-up."""

    def __init__(self, plan: Plan, demand: Demand, runtime: Runtime) -> None:
        self._plan, self._demand, self._runtime = plan, demand, runtime
        self._strategies, self._lock = dict[DType, Strategy](), threading.Lock()
        self._adds_on_workers = runtime.remote and not plan.strategy.in_lockstep
        # These threads only wait: each hands one span's tasks to Dask.
        self._waiters = ThreadPoolExecutor(_MOST_IN_FLIGHT, "hybir-batch")
        runtime.retrying(self._strategy)

    def run(self, sums: Accumulator, after_each: Callable[[int], None]) -> None:
        """Run what the sums lack. However this ends, they hold whole batches only, or are marked as `adding`.

        The adding has its own thread, since Ctrl-C could stop the main one halfway through.
        """

        def add(more: PartialSums, span: Span) -> None:
            sums.add(more, span)
            after_each(sum(len(batch.sources) for batch in span))

        with ThreadPoolExecutor(1, "hybir-sums") as thread:
            try:
                drive = self._from_queue if self._plan.is_queued else self._in_order
                driving = thread.submit(drive, (self._demand.sources > 0) & ~sums.done, add)
                while not wait([driving], _PATIENCE).done:
                    pass
                driving.result()
            except BaseException:
                self._runtime.halt[0] = 1
                raise
            finally:
                self._waiters.shutdown(wait=False, cancel_futures=True)

    def finish(self, sums: Accumulator) -> None:
        sums.add(self._runtime.retrying(lambda counts: self._strategy(counts).finish(sums.passing)))

    def start(self, span: Span) -> Callable[[], PartialSums]:
        """Start a span of batches, and return a function that waits for its sums.

        A cluster takes spans up in the order of these calls.
        """
        submitted = []
        with suppress(*RETRIED, SiteLostError):  # The first attempt meets these again.
            submitted.append(self._strategy(first_counts()).submit(span))

        def attempt(counts: DType) -> PartialSums:
            sums = (submitted.pop() if submitted else self._strategy(counts).submit(span))()
            wide = sum(len(batch.sources) for batch in span) * (counts == WIDE)
            sums.traffic = sums.traffic._replace(wide_sources=wide)
            return sums

        return partial(self._runtime.retrying, attempt)

    def _strategy(self, counts: DType) -> Strategy:
        with self._lock:
            if counts not in self._strategies:
                plan = self._plan
                self._strategies[counts] = plan.strategy(
                    plan.cut, plan.algorithms, plan.places, self._demand, counts, self._runtime
                )
            return self._strategies[counts]

    def _in_order(self, wanted: Array, add: _Add) -> None:
        """Run the wanted sources in a fixed order.

        Sums of floats depend on their order, so spans are added in the order in which they start.
        """
        plan, runtime, size = self._plan, self._runtime, 1
        batches, started = plan.batches(wanted), deque[tuple[Future[PartialSums], Span]]()
        if self._adds_on_workers:
            spans = max(plan.seconds / _SPAN_SECONDS, chosen("fewest_spans", _FEWEST_SPANS))
            size = min(max(math.ceil(len(batches) / spans), 1), _BACKLOG // 2)
        waiting = deque(tuple(batches[first : first + size]) for first in range(0, len(batches), size))
        while (waiting or started) and not runtime.halt[0]:
            slots = runtime.slots()
            room = max(plan.strategy.batches_per_slot * sum(slots[site] for site in plan.sites), 1)
            room = min(room, plan.most_running)
            if self._adds_on_workers:
                room = min(max(_BACKLOG, 2 * room) // size, _MOST_SPANS_ON_A_CLUSTER)
            running = [future for future, _ in started if not future.done()]
            while waiting and len(running) < room and len(started) < _WAITING_SHARE * room:
                running.append(self._waiters.submit(self.start(span := waiting.popleft())))
                started.append((running[-1], span))
            if not started[0][0].done():
                wait(running, _PATIENCE, FIRST_COMPLETED)
            while started and started[0][0].done():
                finished, span = started.popleft()
                add(finished.result(), span)

    def _from_queue(self, wanted: Array, add: _Add) -> None:
        """GPUs and CPUs take sources from one queue, each at its own pace."""
        plan, runtime, (algorithm,) = self._plan, self._runtime, self._plan.algorithms
        lanes, gpus = chosen("gpu_lanes", algorithm.gpu_lanes), len(set(plan.sites) - {CPU})
        queue = WorkQueue(algorithm.order[wanted[algorithm.order]], lanes, gpus)
        running: dict[Future[PartialSums], tuple[Chunk, Span]] = {}
        finished: list[tuple[PartialSums, Span]] = []

        def start(chunk: Chunk | None) -> bool:
            if chunk:
                size = plan.batch_size if chunk.site == CPU else len(chunk.sources)
                runs = (chunk.sources[first : first + size] for first in range(0, len(chunk.sources), size))
                span = tuple(
                    Batch(0, sources, sources, Place((chunk.site,), strict=True)) for sources in runs
                )
                running[self._waiters.submit(self.start(span))] = chunk, span
            return bool(chunk)

        while (finished or not queue.is_done) and not runtime.halt[0]:
            for site in () if queue.is_done else runtime.serving(plan.places[0]):
                slots, held = runtime.slots()[site], sum(chunk.site == site for chunk, _ in running.values())
                if site != CPU:
                    start(None if held else queue.to_gpu(site, time.monotonic()))
                    continue
                chunks, batches = (2, slots) if runtime.remote else (slots, 1)
                while held < chunks and start(queue.to_cpus(batches * plan.batch_size, time.monotonic())):
                    held += 1
            while finished:  # Only now, so that no device waits for the adding.
                add(*finished.pop())
            for future in () if queue.is_done else wait(running, _QUEUE_PATIENCE, FIRST_COMPLETED).done:
                chunk, span = running.pop(future)
                if isinstance(future.exception(), SiteLostError):
                    queue.failed(chunk)
                elif queue.finished(chunk, time.monotonic()):
                    finished.append((future.result(), span))
