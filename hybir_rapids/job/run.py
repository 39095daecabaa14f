"""The way of the data: graph, plan, batches, scale."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from hybir_rapids.devices.discovery import host_cores
from hybir_rapids.execution import Execution
from hybir_rapids.graph.core import core_of
from hybir_rapids.graph.loads import Demand, Loads
from hybir_rapids.graph.zones import without_exits, without_round_trips
from hybir_rapids.inputs.foreign import edge_list_of
from hybir_rapids.inputs.question import Question
from hybir_rapids.job.checkpoint import Checkpoint
from hybir_rapids.job.explanation import explanation
from hybir_rapids.job.progress import progress_bar
from hybir_rapids.job.verification import verify
from hybir_rapids.numerics.labels import no_cutoff
from hybir_rapids.numerics.threads import set_up_threads
from hybir_rapids.outputs import report
from hybir_rapids.outputs.result import Result
from hybir_rapids.outputs.scaling import rescale, with_endpoints
from hybir_rapids.outputs.understanding import understood
from hybir_rapids.planning.planner import Planner
from hybir_rapids.pools.interface import Pool
from hybir_rapids.pools.opening import open_pool
from hybir_rapids.strategies.driver import run_batches, strategy_for
from hybir_rapids.strategies.interface import Strategy
from hybir_rapids.strategies.plan import Batch, Plan
from hybir_rapids.strategies.tally import Tally


class Job:
    def __init__(
        self, graph: Any, directed: bool | None, question: Question, execution: Execution | None
    ) -> None:
        if not isinstance(execution, Execution | None):
            raise TypeError(f"execution must be an Execution, not {type(execution).__name__}")
        self.execution, self.seconds = execution or Execution(), dict[str, float]()
        if self.execution.checkpoint is not None:
            # A resumed job must draw the same sample, and one checkpoint serves all three functions.
            question = replace(question, random_state=question.random_state or 0, edge_scores=True)
        self.question = question
        #: The share of the sources that a checkpoint already had.
        self._resumed = 0.0
        with self._phase("graph"):
            self.edges = edge_list_of(graph, question.weight, directed)
            self.network = self.edges.network(question.weight)
            self.demand = question.demand(self.edges, self.network)
            # Within a cutoff, the vertices of a tree differ in how far they reach.
            unlimited = self.demand.cutoff == no_cutoff(self.network.arcs.lengths.dtype)
            self.core = core_of(self.network, fold_trees=unlimited)
            self.core_demand = self.core.fold(self.demand)
            self.checkpoint = None
            if (path := self.execution.checkpoint) is not None:
                flags = bool(question.normalized), bool(question.endpoints)
                pinned = self.demand._replace(cutoff=question.reach(self.network, with_slack=False))
                self.checkpoint = Checkpoint(path, self.network, self.core, pinned, flags)

    def explain(self) -> str:
        """The plan, the reasons, and the expected time and memory. No batch runs."""
        with open_pool(self.execution) as pool:
            plan = self._plan(pool)
            graph = report.describe_graph(*self._sizes())
            batches = len(plan.batches(self.core_demand.sources > 0))
            return explanation(graph, self._understood(), plan, pool, batches, sum(self.seconds.values()))

    def verify(self) -> dict[str, Any]:
        """Check a sample of sources through the whole job's plan. No other source runs."""
        with open_pool(self.execution) as pool:
            return self._verify(self._plan(pool), pool)

    def run(self, verified: bool) -> Result:
        with open_pool(self.execution) as pool:
            plan = self._plan(pool)
            verification = self._verify(plan, pool) if verified else None
            strategy = strategy_for(plan, self.core_demand, pool)
            tally = Tally.empty(plan, self.demand.on_arcs)
            with self._phase("border"):
                strategy.prepare()
            before = pool.busy_seconds()
            with self._phase("batches"):
                self._run_batches(strategy, tally)
            slots, after = pool.slots(), pool.busy_seconds()
            busy = {
                site: min((after[site] - before[site]) / slots[site] / self.seconds["batches"], 1.0)
                for site in plan.sites
            }
            with self._phase("border"):
                strategy.finish(tally)
        with self._phase("scale"):
            scores = self._scaled(self.core.unfold(self.network, self.demand, tally.loads))
        return Result(self.edges, self.network, *scores, self._report(tally, pool, slots, busy, verification))

    def _report(
        self,
        tally: Tally,
        pool: Pool,
        slots: dict[str, int],
        busy: dict[str, float],
        verification: dict[str, Any] | None,
    ) -> report.Report:
        plan = tally.plan
        vertices, edges, directed, sources = self._sizes()
        traffic, tick, notes = tally.traffic, self.network.tick, [*plan.reasons, *pool.notes]
        if traffic.wide_sources:
            notes.append(
                f"{traffic.wide_sources:,} sources ran on wide path counts, as float64 could not hold them"
            )
        return report.Report(
            vertices=vertices,
            edges=edges,
            sources=sources,
            directed=directed,
            strategy=plan.strategy,
            solver=plan.solver,
            parts=report.describe_parts(plan, slots),
            border=len(plan.cut.border),
            notes=notes,
            tick=float(1 / tick.per_unit) if tick.per_unit else 0.0,
            exact_lengths=tick.exact,
            refinement_rounds=traffic.refinement_rounds,
            exchanges=traffic.exchanges,
            bytes_exchanged=traffic.bytes,
            busy=busy,
            seconds=self.seconds,
            teps=edges * sources * (1 - self._resumed) / sum(self.seconds.values()),
            verification=verification,
            input=self._understood(),
        )

    def _plan(self, pool: Pool) -> Plan:
        with self._phase("plan"):
            planner = Planner.of(self.core, self.core_demand, self.execution, pool)
            saved = self.checkpoint.saved_plan() if self.checkpoint else None
            return planner.resume(*saved) if saved else planner.plan()

    def _run_batches(self, strategy: Strategy, tally: Tally) -> None:
        checkpoint, wanted = self.checkpoint, self.core_demand.sources > 0
        if checkpoint:
            checkpoint.restore(tally)
        if done := int(tally.done.sum()):
            self._resumed = done / int(wanted.sum())
            strategy.pool.note(f"resumed from the checkpoint with {self._resumed:.0%} of the sources done")
        with progress_bar(self.execution.progress, int(wanted.sum()), done) as advance:

            def after_each(batch: Batch) -> None:
                advance(len(batch.sources))
                if checkpoint:
                    checkpoint.save_if_due(tally)

            try:
                run_batches(strategy, tally, after_each)
            finally:
                if checkpoint and not tally.adding:
                    checkpoint.save(tally)

    def _verify(self, plan: Plan, pool: Pool) -> dict[str, Any]:
        with self._phase("verify"):
            return verify(
                self.edges, self.network, self.demand, self.question.weight, partial(self._loads, plan, pool)
            )

    def _loads(self, plan: Plan, pool: Pool, demand: Demand) -> Loads:
        """Another demand, through the same plan."""
        strategy, tally = strategy_for(plan, self.core.fold(demand), pool), Tally.empty(plan, demand.on_arcs)
        run_batches(strategy, tally, lambda _: None)
        strategy.finish(tally)
        return self.core.unfold(self.network, demand, tally.loads)

    def _scaled(self, loads: Loads) -> tuple[Any, Any]:
        """The scores by vertex and by input row."""
        question, network, size = self.question, self.network, len(self.edges.ids)
        sampled = None if question.k is None else self.demand.sources[:size]
        loads = without_round_trips(loads, network.arcs, self.demand, self.edges.zones)
        by_vertex = with_endpoints(network.arcs, loads) if question.endpoints else loads.vertices
        by_vertex = without_exits(by_vertex, self.edges.zones)
        by_row = network.row_loads(loads.arcs, len(self.edges.tails)) if question.edge_scores else np.zeros(0)
        scale = {"normalized": bool(question.normalized), "directed": network.directed}
        return (
            rescale(by_vertex, size, sampled, ends_count=bool(question.endpoints), **scale),
            rescale(by_row, size, sampled, ends_count=True, **scale),
        )

    def _understood(self) -> dict[str, Any]:
        return understood(self.edges, self.network, self.question.weight)

    def _sizes(self) -> tuple[int, int, bool, int]:
        return (
            len(self.edges.ids),
            self.network.edge_count,
            self.network.directed,
            int(np.count_nonzero(self.demand.sources)),
        )

    @contextmanager
    def _phase(self, name: str) -> Iterator[None]:
        start = time.perf_counter()
        with set_up_threads(min(self.execution.workers or host_cores(), host_cores())):
            yield
        self.seconds[name] = self.seconds.get(name, 0) + time.perf_counter() - start
