"""Keeps enough batches in flight that no device waits, and adds each one up exactly once, in order."""

from collections import deque
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait

from hybir_rapids.graph.loads import Demand
from hybir_rapids.pools.interface import Pool
from hybir_rapids.strategies.interface import Strategy
from hybir_rapids.strategies.partitioned import Partitioned
from hybir_rapids.strategies.plan import Batch, Plan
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


def strategy_for(plan: Plan, demand: Demand, pool: Pool) -> Strategy:
    return _STRATEGIES[plan.strategy](plan, demand, pool)  # type: ignore[abstract]


def run_batches(strategy: Strategy, tally: Tally, after_each: Callable[[Batch], None]) -> None:
    """Run what the tally lacks. However this ends, it holds whole batches only, or is marked as `adding`.

    But for a brief job, the adding has its own thread, since Ctrl-C could stop the main one halfway through.
    """
    batches = strategy.plan.batches((strategy.demand.sources > 0) & ~tally.done)
    if len(batches) == 1 and len(batches[0].sources) * len(strategy.plan.core.arcs.heads) < _BRIEF_JOB:
        tally.add(strategy.run(batches[0]), batches[0])
        after_each(batches[0])
        return
    with ThreadPoolExecutor(1, "hybir-tally") as thread:
        try:
            driving = thread.submit(_drive, strategy, tally, batches[::-1], after_each)
            while not wait([driving], _PATIENCE).done:
                pass
            driving.result()
        except BaseException:
            strategy.pool.halt[0] = 1
            raise


def _drive(
    strategy: Strategy, tally: Tally, waiting: list[Batch], after_each: Callable[[Batch], None]
) -> None:
    pool, sites = strategy.pool, strategy.plan.sites
    # Sums of floats depend on their order, so batches are added in the order in which they start.
    started: deque[tuple[Future[Harvest], Batch]] = deque()
    # These threads only wait: each hands one batch's tasks to Dask.
    waiters = ThreadPoolExecutor(_MOST_IN_FLIGHT, "hybir-batch")
    try:
        while (waiting or started) and not pool.halt[0]:
            slots = pool.slots()
            room = max(strategy.batches_per_slot * sum(slots[site] for site in sites), 1)
            running = [future for future, _ in started if not future.done()]
            while waiting and len(running) < room and len(started) < _WAITING_SHARE * room:
                batch = waiting.pop()
                running.append(waiters.submit(strategy.run, batch))
                started.append((running[-1], batch))
            if not started[0][0].done():
                wait(running, _PATIENCE, FIRST_COMPLETED)
            while started and started[0][0].done():
                finished, batch = started.popleft()
                tally.add(finished.result(), batch)
                after_each(batch)
    finally:
        waiters.shutdown(wait=False, cancel_futures=True)
