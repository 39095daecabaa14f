"""Keeps enough batches in flight that no device waits, and adds each one up exactly once."""

import math
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from functools import partial

from hybir_rapids.graph.loads import Demand
from hybir_rapids.numerics.arrays import Array
from hybir_rapids.pools.interface import Pool, SiteLostError
from hybir_rapids.pools.steps import CPU, Place
from hybir_rapids.strategies.dealer import Dealer, Hand
from hybir_rapids.strategies.interface import Strategy
from hybir_rapids.strategies.partitioned import Partitioned
from hybir_rapids.strategies.plan import Batch, Plan, Span
from hybir_rapids.strategies.replicated import Replicated
from hybir_rapids.strategies.synchronous import Synchronous
from hybir_rapids.strategies.tally import Harvest, Tally

_STRATEGIES = {"partitioned": Partitioned, "replicated": Replicated, "synchronous": Synchronous}
_MOST_IN_FLIGHT = 1024
_PATIENCE = 0.1
# Behind a slow batch, finished ones may wait: up to so many times those that run.
_WAITING_SHARE = 2
# Below this many sources times arcs, threads would cost much of the time, and Ctrl-C can wait.
_BRIEF_JOB = 2e7
# A cluster returns sums this rarely, which bounds both the traffic and what a lost worker costs.
_FEWEST_SPANS, _SPAN_SECONDS = 8, 30.0
# It is shown up to so many batches, since an adaptive cluster grows with its backlog.
_BACKLOG, _MOST_SPANS_ON_A_CLUSTER = 2048, 32
_DEALING_PATIENCE = 0.01

_Start = Callable[[Span], Future[Harvest]]
_Add = Callable[[Harvest, Span], None]


def strategy_for(plan: Plan, demand: Demand, pool: Pool) -> Strategy:
    return _STRATEGIES[plan.strategy](plan, demand, pool)  # type: ignore[abstract]


def run_batches(strategy: Strategy, tally: Tally, after_each: Callable[[int], None]) -> None:
    """Run what the tally lacks. However this ends, it holds whole batches only, or is marked as `adding`.

    But for a brief job, the adding has its own thread, since Ctrl-C could stop the main one halfway through.
    """
    plan, wanted = strategy.plan, (strategy.demand.sources > 0) & ~tally.done
    spans = [] if plan.is_dealt else _spans(strategy, plan.batches(wanted))
    # These threads only wait: each hands one span's tasks to Dask.
    waiters = ThreadPoolExecutor(_MOST_IN_FLIGHT, "hybir-batch")

    def start(span: Span) -> Future[Harvest]:
        strategy.offer(span)
        return waiters.submit(strategy.run, span)

    def add(harvest: Harvest, span: Span) -> None:
        tally.add(harvest, span)
        after_each(sum(len(batch.sources) for batch in span))

    if len(spans) == 1 and int(wanted.sum()) * len(plan.core.arcs.heads) < _BRIEF_JOB:
        add(strategy.run(spans[0]), spans[0])
        return
    with ThreadPoolExecutor(1, "hybir-tally") as thread:
        try:
            work = (
                partial(_deal, strategy, wanted)
                if plan.is_dealt
                else partial(_in_order, strategy, deque(spans))
            )
            driving = thread.submit(work, start, add)
            while not wait([driving], _PATIENCE).done:
                pass
            driving.result()
        except BaseException:
            strategy.pool.halt[0] = 1
            raise
        finally:
            waiters.shutdown(wait=False, cancel_futures=True)


def _spans(strategy: Strategy, batches: list[Batch]) -> list[Span]:
    size = 1
    if strategy.pool.remote and strategy.adds_on_workers:
        count = max(strategy.plan.seconds / _SPAN_SECONDS, _FEWEST_SPANS)
        size = min(max(math.ceil(len(batches) / count), 1), _BACKLOG // 2)
    return [tuple(batches[start : start + size]) for start in range(0, len(batches), size)]


def _in_order(strategy: Strategy, waiting: deque[Span], start: _Start, add: _Add) -> None:
    """Sums of floats depend on their order, so spans are added in the order in which they start."""
    pool, started = strategy.pool, deque[tuple[Future[Harvest], Span]]()
    while (waiting or started) and not pool.halt[0]:
        slots = pool.slots()
        room = max(strategy.batches_per_slot * sum(slots[site] for site in strategy.plan.sites), 1)
        if pool.remote and strategy.adds_on_workers and waiting:
            room = min(max(_BACKLOG, 2 * room) // len(waiting[0]), _MOST_SPANS_ON_A_CLUSTER)
        running = [future for future, _ in started if not future.done()]
        while waiting and len(running) < room and len(started) < _WAITING_SHARE * room:
            running.append(start(span := waiting.popleft()))
            started.append((running[-1], span))
        if not started[0][0].done():
            wait(running, _PATIENCE, FIRST_COMPLETED)
        while started and started[0][0].done():
            finished, span = started.popleft()
            add(finished.result(), span)


def _deal(strategy: Strategy, wanted: Array, start: _Start, add: _Add) -> None:
    plan, pool, (recipe,) = strategy.plan, strategy.pool, strategy.plan.recipes
    dealer = Dealer(recipe.order[wanted[recipe.order]], recipe.gpu_lanes, len(set(plan.sites) - {CPU}))
    running: dict[Future[Harvest], tuple[Hand, Span]] = {}
    harvests: list[tuple[Harvest, Span]] = []

    def play(hand: Hand | None) -> bool:
        if hand:
            size, place = (
                plan.batch_size if hand.site == CPU else len(hand.sources),
                Place((hand.site,), strict=True),
            )
            runs = (hand.sources[first : first + size] for first in range(0, len(hand.sources), size))
            span = tuple(Batch(0, sources, sources, place) for sources in runs)
            running[start(span)] = hand, span
        return bool(hand)

    while (harvests or not dealer.is_done) and not pool.halt[0]:
        for site in () if dealer.is_done else pool.serving(plan.places[0]):
            slots, held = pool.slots()[site], sum(hand.site == site for hand, _ in running.values())
            if site != CPU:
                play(None if held else dealer.to_gpu(site, time.monotonic()))
                continue
            hands, batches = (2, slots) if pool.remote else (slots, 1)
            while held < hands and play(dealer.to_cpus(batches * plan.batch_size, time.monotonic())):
                held += 1
        while harvests:  # Only now, so that no device waits for the adding.
            add(*harvests.pop())
        for future in () if dealer.is_done else wait(running, _DEALING_PATIENCE, FIRST_COMPLETED).done:
            hand, span = running.pop(future)
            if isinstance(future.exception(), SiteLostError):
                dealer.failed(hand)
            elif dealer.finished(hand, time.monotonic()):
                harvests.append((future.result(), span))
