"""The route of a job with `time_limit`: the exact job if it fits, and else the largest sample that does.

docs/sampling.md says why stopping by the clock keeps the guarantee.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
from dask.utils import format_time

from hybir_rapids.advice import option
from hybir_rapids.algorithms.workload import NANOSECOND
from hybir_rapids.cached import cached_property
from hybir_rapids.errors import InputError
from hybir_rapids.graph.demand import Demand
from hybir_rapids.inputs.question import generator
from hybir_rapids.job.bound import Bound, Look
from hybir_rapids.job.finishing import sampling_of
from hybir_rapids.job.interface import Outcome
from hybir_rapids.job.planned import Planned, planner_for
from hybir_rapids.job.preparing import Call
from hybir_rapids.job.sampling import WORTH_OF_A_SOURCE, Sampler, cheapest_method
from hybir_rapids.overrides import chosen
from hybir_rapids.planning.planner import Planner
from hybir_rapids.runtime.plan import Plan
from hybir_rapids.runtime.progress import Advance, progress_bar

# Nanoseconds of the least set-up and sample: for a vertex and an arc, and more for an arc with a length.
_SET_UP_VERTEX, _SET_UP_ARC, _SET_UP_LENGTH = 300, 25, 40
# Nanoseconds to finish: for a vertex, and for an arc that has a score.
_FINISH_VERTEX, _FINISH_ARC = 60, 30
# Shares of the time: for the pilot; for set-up that cannot be stopped; and for a run before the last.
_PILOT, _SET_UP, _STRIDE = 0.03, 0.8, 0.6
# Shares of the time limit: after which the exact job's pace is believed, and by which a job may be late.
_TRIAL, _GRACE = 0.1, 0.1
_FIRST_SOURCES, _FIRST_PAIRS, _PAIRS_TO_PLAN = 2, 128, 5000


class _OutOfTimeError(Exception):
    pass


def require_time_for_set_up(call: Call) -> None:
    """Refuse, before its graph is built, a job whose set-up alone cannot fit its time limit."""
    edges, limit, weight = call.edges, call.question.seconds, call.question.lengths
    per_arc = _SET_UP_ARC + (0 if weight is None else _SET_UP_LENGTH)
    arcs = len(edges.tails) * (1 if edges.directed else 2)
    needed = (_SET_UP_VERTEX * len(edges.ids) + per_arc * arcs) * NANOSECOND
    if (None if weight is None else edges.column_for(weight)) in edges.networks:
        needed /= 4
    if needed > 2 * _GRACE * limit and call.clock.elapsed + needed > (1 + _GRACE) * limit:
        raise InputError(
            f"{option('time_limit', call.question.time_limit)} is too short: reading this graph, setting it "
            f"up and the smallest sample take about {format_time(call.clock.elapsed + needed)} or more"
        )


class WithinTime(Planned):
    def run(self) -> Outcome:
        job = self.job
        finishing = (
            _FINISH_VERTEX * len(job.edges.ids) + _FINISH_ARC * len(job.core.arcs.heads) * job.demand.on_arcs
        )
        self._end = job.deadline - finishing * NANOSECOND
        self._runs: list[Outcome] = []
        with progress_bar(job.execution.progress, math.ceil(max(self._left, 0)), 0, unit="seconds") as tell:
            self._tell, self._told = tell, job.clock.elapsed
            if outcome := self._try_the_exact_job():
                return outcome
            self._end = max(self._end, job.clock.elapsed + _GRACE / 2 * job.question.seconds)
            return self._sample_with_a_bound() if job.measure.has_bounds else self._search_some_sources()

    @property
    def _left(self) -> float:
        return self._end - self.job.clock.elapsed

    @cached_property
    def _planner(self) -> Planner:
        with self.job.clock.phase("plan"):
            return planner_for(self.job, self.job.core_demand, self.runtime)

    @cached_property
    def _sampler(self) -> Sampler:
        return Sampler(self.job)

    def _try_the_exact_job(self) -> Outcome | None:
        """Run the exact job if it is likely to fit, and give it up as soon as its pace shows otherwise."""
        job, planner, sampler = self.job, self._planner, self._sampler
        if not (sampler.can_sample if job.measure.has_bounds else job.core_demand.sources.any()):
            return super().run()
        if job.question.epsilon is not None and cheapest_method(planner, sampler.least) != "exact":
            return None
        if chosen("sampling", "exact") != "exact" or planner.seconds_for() > self._left:
            return None
        plan, start = self.first_plan, job.clock.elapsed

        def is_hopeless(share_done: float) -> bool:
            spent = job.clock.elapsed - start
            return (
                spent > _TRIAL * job.question.seconds and spent * (1 - share_done) > self._left * share_done
            )

        outcome = self._run_until(is_hopeless, plan, job.core_demand)
        return outcome and self.unfolded(job.demand, outcome)

    def _run_until(self, gives_up: Callable[[float], bool], plan: Plan, demand: Demand) -> Outcome | None:
        """Run a demand, or return None if `gives_up` says so of the share that is done."""

        @contextmanager
        def watch(total: int, done: int) -> Iterator[Advance]:
            def advance(count: float) -> None:
                nonlocal done
                done += int(count)
                if done < total and gives_up(done / total):
                    raise _OutOfTimeError
                self._show_the_time()

            yield advance

        try:
            outcome = self.run_plan(plan, demand, watch)
        except _OutOfTimeError:
            self.close()
            return None
        self._show_the_time()
        return outcome

    def _show_the_time(self) -> None:
        elapsed = min(self.job.clock.elapsed, self._end)
        self._tell(max(elapsed - self._told, 0))
        self._told = elapsed

    def _affordable_sources(self) -> int:
        """Estimate how many scattered sources there is time for, with any set-up that they repay."""
        planner, count = self._planner, _FIRST_SOURCES
        with self.job.clock.phase("plan"):
            while count < planner.work.sources and planner.seconds_for(2 * count) < _SET_UP * self._left:
                count *= 2
        return count

    def _sample(
        self, plan: Plan, per_sample: float, demand: Demand, count: int, must_end: bool
    ) -> float | None:
        """Run one more sample, and return its seconds; or None, if it was given up for lack of time."""
        job, start = self.job, self.job.clock.elapsed

        def is_late(_: float) -> bool:
            return not must_end and self._left < -_GRACE * job.question.seconds / 2

        if not (outcome := self._run_until(is_late, replace(plan, seconds=per_sample * count), demand)):
            return None
        self._runs.append(outcome)
        return max(job.clock.elapsed - start, NANOSECOND)

    def _method(self) -> tuple[str, int]:
        """Choose between sources and pairs, and return the number of samples to plan for."""
        sources, sampler = self._affordable_sources(), self._sampler
        if self.job.question.epsilon is not None:
            sources = min(sources, math.ceil(sampler.least))
        with self.job.clock.phase("plan"):
            per_source = self._planner.seconds_for(sources) / sources
            is_cheap = WORTH_OF_A_SOURCE * self._planner.seconds_for_a_pair() < per_source
        method = chosen("sampling", "pairs" if is_cheap else "sources")
        return method, _PAIRS_TO_PLAN if method == "pairs" else sources

    def _sample_with_a_bound(self) -> Outcome:
        job, sampler, (method, planned) = self.job, self._sampler, self._method()
        plan = self.plan(sampler.draw(method, planned))
        per_sample = plan.seconds / planned

        def sample(count: int, must_end: bool) -> float | None:
            start = job.clock.elapsed
            done = self._sample(plan, per_sample, sampler.draw(method, count), count, must_end)
            return done and max(job.clock.elapsed - start, NANOSECOND)

        # The pilot grows until it shows the machine's pace.
        pilot, piloted, count = sampler.zeros(), 0, _FIRST_PAIRS if method == "pairs" else _FIRST_SOURCES
        enough, paces = _PILOT * self._left, list[tuple[int, float]]()
        while not paces or (paces[-1][1] < enough and not self._has_piloted(piloted)):
            paces.append((count, sample(count, must_end=True) or NANOSECOND))
            pilot.add(self._runs[-1].dependencies)
            piloted, count = piloted + count, 3 * count
        bound = Bound(sampler.means(pilot, piloted), piloted, float(job.question.delta))
        pace, wanted = _pace(paces), math.inf
        if job.question.epsilon is not None:
            wanted = bound.aim_at(sampler.epsilon, by_the_clock=True)
        if pace * self._left < wanted:
            bound.aim_at_samples(max(pace * self._left, 1))

        sums, look = sampler.zeros(), Look(0, 0.0)
        while (later := self._next_look(bound, look, pace, wanted)).samples > look.samples:
            if not (seconds := sample(later.samples - look.samples, must_end=not look.samples)):
                break
            sums.add(self._runs[-1].dependencies)
            paces.append((later.samples - look.samples, seconds))
            pace, look = _pace(paces), later
            if wanted < math.inf and bound.error(sampler.means(sums, look.samples), look) <= sampler.epsilon:
                break
        return self.unfolded(job.demand, sampler.estimate(self._runs, method, sums, bound, look))

    def _has_piloted(self, count: int) -> bool:
        """Say whether a pilot is as large as `epsilon` needs, or as the exact job."""
        if self.job.question.epsilon is not None:
            return count > self._sampler.least / 4
        return count > len(self.job.core_demand.sources) ** 2

    def _next_look(self, bound: Bound, last: Look, pace: float, wanted: float) -> Look:
        """Choose a look that leaves time to spare, or else the last one that there is time for."""
        affordable = pace * max(self._left, 0)
        look = bound.look_by_the_clock(
            min(last.samples + _STRIDE * affordable, max(wanted, 1.3 * last.samples))
        )
        if look.samples <= last.samples:
            return bound.look_by_the_clock(last.samples + affordable)
        return look

    def _search_some_sources(self) -> Outcome:
        """Search from the sources in a random order for as long as there is time."""
        job, exact = self.job, self.job.demand
        order = generator(job.question.random_state).permutation(np.flatnonzero(exact.sources))

        def of(sources: np.typing.NDArray[np.int64]) -> Demand:
            return exact._replace(sources=np.bincount(sources, exact.sources[sources], len(exact.sources)))

        planned = min(self._affordable_sources(), len(order))
        plan = self.plan(job.core.fold(of(order[:planned])))
        sums, done, count = (
            exact.zeros(job.core.arcs.vertex_count, 0),
            0,
            max(_FIRST_SOURCES, plan.algorithms[0].grain),
        )
        paces = list[tuple[int, float]]()
        while count > done / 20 and len(some := order[done : done + count]):
            seconds = self._sample(plan, plan.seconds / planned, job.core.fold(of(some)), len(some), not done)
            if seconds is None:
                break
            sums.add(self._runs[-1].dependencies)
            paces.append((len(some), seconds))
            done += len(some)
            count = min(int(_STRIDE * _pace(paces) * self._left), 8 * done)
        searched = of(order[:done])
        outcome = self.unfolded(searched, self._runs[-1]._replace(dependencies=sums, sources=done))
        if done == len(order):
            return outcome
        return outcome._replace(searched=searched.sources, sampling=sampling_of(job, "sources", done, None))


def _pace(runs: list[tuple[int, float]]) -> float:
    """Estimate the samples for each second from the last two runs, without the fixed cost of a run."""
    (count, seconds), (earlier, its_seconds) = runs[-1], runs[-2] if len(runs) > 1 else (0, 0.0)
    plain = count / seconds
    if count < 2 * earlier or seconds <= its_seconds:
        return plain
    return float(np.clip((count - earlier) / (seconds - its_seconds), plain, 1.5 * plain))
