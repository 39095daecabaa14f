"""The way of the data: graph, plan, batches, scale."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from hybir_rapids.devices import discovery
from hybir_rapids.devices.discovery import host_cores
from hybir_rapids.errors import InputError
from hybir_rapids.execution import Execution
from hybir_rapids.graph.loads import Demand, Loads, Pairs
from hybir_rapids.inputs.foreign import edge_list_of
from hybir_rapids.inputs.question import Question
from hybir_rapids.job import direct
from hybir_rapids.job.checkpoint import Checkpoint
from hybir_rapids.job.explanation import direct_explanation, explanation
from hybir_rapids.job.problem import Problem
from hybir_rapids.job.progress import progress_bar
from hybir_rapids.job.reporting import Work, direct_report, report_of
from hybir_rapids.job.sampling import Sampler, exact_sampling
from hybir_rapids.job.verification import verify
from hybir_rapids.numerics.threads import set_up_threads
from hybir_rapids.outputs.result import Result
from hybir_rapids.planning.planner import Planner
from hybir_rapids.pools.interface import Pool
from hybir_rapids.pools.opening import open_pool
from hybir_rapids.pools.turns import turn
from hybir_rapids.solvers.recipe import bytes_laid_out
from hybir_rapids.strategies.driver import run_batches, strategy_for
from hybir_rapids.strategies.interface import Strategy
from hybir_rapids.strategies.plan import Plan
from hybir_rapids.strategies.tally import Tally

# Fewer sampled sources than this say too little of their spread.
_FEWEST_FOR_AN_ERROR = 5
_WORTH_A_GPU = 0.05


class Job:
    #: While it runs.
    pool: Pool

    def __init__(
        self, graph: Any, directed: bool | None, question: Question, execution: Execution | None
    ) -> None:
        if not isinstance(execution, Execution | None):
            raise TypeError(f"execution must be an Execution, not {type(execution).__name__}")
        self.execution, self.seconds = execution or Execution(), dict[str, float]()
        if self.execution.checkpoint is not None:
            if question.epsilon is not None:
                raise InputError(
                    "give epsilon or a checkpoint, not both: a sample that is cut short proves nothing"
                )
            # A resumed job must draw the same sample, and one checkpoint serves all three functions.
            question = replace(question, random_state=question.random_state or 0, edge_scores=True)
        self.question = question
        self._checkpoint: Checkpoint | None = None
        self._work = Work()
        with self._phase("graph"):
            self.edges = edge_list_of(graph, question.weight, directed)
            self.problem = Problem(self.edges, question, direct.leaves_it_to_us(self.execution))

    def explain(self) -> str:
        """The plan, the reasons, and the expected time and memory. No batch runs, but for epsilon's pilot."""
        if (seconds := self._direct_seconds()) is not None:
            return direct_explanation(self.problem, seconds, sum(self.seconds.values()))
        with self.started():
            demand = self._first_demand()
            plan = self.plan(demand)
            return explanation(self.problem, plan, self.pool, demand, sum(self.seconds.values()))

    def verify(self) -> dict[str, Any]:
        """Check a sample of sources through the whole job's plan. No other source runs."""
        if self._direct_seconds() is not None:
            return self._verify_directly()
        with self.started():
            demand = self._first_demand()
            return self._verify(self.plan(demand), demand)

    def run(self, verified: bool) -> Result:
        if self._direct_seconds() is not None and (result := self._run_directly(verified)):
            return result
        with self.started():
            problem, found = self.problem, dict[str, Any](verification=None)
            if self.question.epsilon is None:
                plan = self.plan(problem.core_demand)
                found["verification"] = self._verify(plan, problem.core_demand) if verified else None
                if self._can_estimate_the_error(plan.strategy, plan.solver):
                    problem.demand = problem.demand._replace(with_squares=True)
                loads = self._solve(
                    problem.core_demand._replace(with_squares=problem.demand.with_squares), True, plan
                )
            else:
                sampler = self._sampler()
                loads, found["sampling"] = sampler.run()
                if verified:
                    demand = sampler.first_demand()
                    found["verification"] = self._verify(self.plan(demand), demand)
            self._work.slots = self.pool.slots()
            with self._phase("scale"):
                loads = problem.unfold(problem.demand, loads)
                scores = problem.scores(loads)
                if problem.demand.with_squares:
                    found["standard_error"] = problem.standard_error(loads, scores[0])
        if problem.demand.pairs:
            found["unrouted"] = float(loads.unrouted[0])
        return Result(
            self.edges,
            problem.network,
            *scores,
            report_of(problem, self._work, self.pool, self.seconds, found),
        )

    def _direct_seconds(self) -> float | None:
        if self.problem.demand.pairs or not direct.leaves_it_to_us(self.execution):
            return None
        with self._phase("plan"):
            seconds = direct.direct_seconds(self.problem.network, self.problem.demand)
        # A GPU can repay its start on a large graph, however few the sources.
        brief = seconds is None or seconds < _WORTH_A_GPU or self.execution.devices == "cpu"
        return seconds if brief or not discovery.find_gpus()[0] else None

    def _run_directly(self, verified: bool) -> Result | None:
        problem, question = self.problem, self.question
        demand = problem.demand._replace(with_squares=self._can_estimate_the_error("replicated", "frontier"))
        with self._phase("batches"), progress_bar(self.execution.progress or False, 1, 0) as advance:
            if (loads := direct.try_directly(problem.network, demand)) is None:
                return None
            advance(1)
        found: dict[str, Any] = {"verification": self._verify_directly() if verified else None}
        if question.epsilon is not None:
            found["sampling"] = exact_sampling(question)
        with self._phase("scale"):
            scores = problem.scores(loads)
            if demand.with_squares:
                found["standard_error"] = problem.standard_error(loads, scores[0])
        return Result(self.edges, problem.network, *scores, direct_report(problem, self.seconds, found))

    def _verify_directly(self) -> dict[str, Any]:
        network, demand = self.problem.network, self.problem.demand
        with self._phase("verify"):
            run = partial(direct.search_directly, network)
            return verify(self.edges, network, demand, self.question.weight, run)

    @contextmanager
    def started(self) -> Iterator[None]:
        with turn(self.execution) as client:
            with self._phase("graph"):
                problem = self.problem
                laid_out = bytes_laid_out(problem.core)
                if (path := self.execution.checkpoint) is not None:
                    flags = bool(self.question.normalized), bool(self.question.endpoints)
                    pinned = problem.demand._replace(
                        cutoff=self.question.reach(problem.network, with_slack=False)
                    )
                    self._checkpoint = Checkpoint(path, problem.network, problem.core, pinned, flags)
            with open_pool(self.execution, client, laid_out) as self.pool:
                yield

    def plan(self, demand: Demand) -> Plan:
        with self._phase("plan"):
            saved = self._checkpoint.saved_plan() if self._checkpoint else None
            return self._planner(demand).resume(*saved) if saved else self._planner(demand).plan()

    def _planner(self, demand: Demand) -> Planner:
        return Planner.of(
            self.problem.core, demand, self.execution, self.pool, steady=self.question.epsilon is not None
        )

    def _sampler(self) -> Sampler:
        with self._phase("plan"):
            return Sampler(self.problem, self._planner(self.problem.core_demand), self._solve)

    def _first_demand(self) -> Demand:
        return self.problem.core_demand if self.question.epsilon is None else self._sampler().first_demand()

    def _can_estimate_the_error(self, strategy: str, solver: str) -> bool:
        """Only there does one kernel see all that a source gives a vertex."""
        k, whole = self.question.k, (strategy, solver) == ("replicated", "frontier")
        sampled = self.question.draws_sources and _FEWEST_FOR_AN_ERROR <= k < len(self.edges.ids)
        return bool(sampled and whole and not self._checkpoint)

    def _solve(self, demand: Demand, shown: bool, plan: Plan | None = None) -> Loads:
        """The core's loads."""
        self._work.last_plan = plan = plan or self.plan(demand)
        strategy, tally = strategy_for(plan, demand, self.pool), Tally.empty(plan, demand)
        with self._phase("border"):
            strategy.prepare()
        before = self.pool.busy_seconds()
        with self._phase("batches"):
            self._run_batches(strategy, tally, self.execution.progress if shown else False)
        for site, seconds in self.pool.busy_seconds().items():
            self._work.busy[site] += seconds - before[site]
        with self._phase("border"):
            strategy.finish(tally)
        self._work.traffic.add(tally.traffic)
        return tally.loads

    def _run_batches(self, strategy: Strategy, tally: Tally, progress: bool | None) -> None:
        checkpoint, wanted = self._checkpoint, int(np.count_nonzero(strategy.demand.sources))
        if checkpoint:
            checkpoint.restore(tally)
        if done := int(tally.done.sum()):
            self.pool.note(f"resumed from the checkpoint with {done / wanted:.0%} of the sources done")
        self._work.sources += wanted
        self._work.share_run = 1 - done / max(wanted, 1)
        with progress_bar(progress, wanted, done) as advance:

            def after_each(sources: int) -> None:
                advance(sources)
                if checkpoint:
                    checkpoint.save_if_due(tally, self.pool.warn)

            try:
                run_batches(strategy, tally, after_each)
            finally:
                if checkpoint and not tally.adding:
                    checkpoint.save(tally, self.pool.warn)

    def _verify(self, plan: Plan, core_demand: Demand) -> dict[str, Any]:
        problem, demand, vertices = self.problem, self.problem.demand, self.problem.core.vertices
        if (pairs := core_demand.pairs) and not demand.pairs:  # They were sampled, on the core.
            demand = demand.only(Pairs.of(vertices[pairs.sources], vertices[pairs.targets], pairs.weights))

        def through_the_plan(sample: Demand) -> Loads:
            strategy, tally = (
                strategy_for(plan, problem.core.fold(sample), self.pool),
                Tally.empty(plan, sample),
            )
            run_batches(strategy, tally, lambda _: None)
            strategy.finish(tally)
            return problem.unfold(sample, tally.loads)

        with self._phase("verify"):
            return verify(self.edges, problem.network, demand, self.question.weight, through_the_plan)

    @contextmanager
    def _phase(self, name: str) -> Iterator[None]:
        """The time of a phase within it counts for that one alone."""
        start = time.perf_counter() - sum(self.seconds.values())
        with set_up_threads(min(self.execution.workers or host_cores(), host_cores())):
            yield
        self.seconds[name] = (
            self.seconds.get(name, 0) + time.perf_counter() - sum(self.seconds.values()) - start
        )
