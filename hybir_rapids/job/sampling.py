"""The route of a job with `epsilon`: what to sample, how much, and when the exact job is cheaper.

Only the core's dependencies are estimated. Those within the hanging trees follow exactly from the weights.
"""

import itertools
import math
from functools import partial

import numpy as np

from hybir_rapids.cached import cached_property
from hybir_rapids.graph.demand import Demand, Dependencies, Pairs
from hybir_rapids.inputs.question import generator
from hybir_rapids.job.bound import Bound, Look, fewest_samples, pilot_size
from hybir_rapids.job.finishing import sampling_of
from hybir_rapids.job.interface import Outcome
from hybir_rapids.job.planned import Planned, Watch, planner_for, unwatched
from hybir_rapids.job.preparing import Job
from hybir_rapids.numerics.arrays import Array
from hybir_rapids.overrides import chosen
from hybir_rapids.planning.planner import Planner

# No pair is cheaper, so below this the search from both ends is not even compiled.
_LEAST_PAIR_SECONDS = 5e-7
#: Sources prove no more than pairs, but their true error is smaller, so they may cost this many times more.
WORTH_OF_A_SOURCE = 3


class Sampler:
    """Draws independent samples, each of which gives a vertex or an edge a dependency from 0 to 1."""

    def __init__(self, job: Job) -> None:
        self._job, self._random = job, generator(job.question.random_state)
        size, exact = len(job.edges.ids), job.core_demand
        #: The weight of all pairs.
        self._whole = float(exact.sources.sum() * exact.targets.sum())
        # A row that goes both ways has the errors of two arcs.
        both_ways = 2 if len(job.edges.two_way) and job.question.edge_scores else 1
        #: What an error in the mean of the samples is in a normalized score.
        self.scale = both_ways * self._whole / max((size - 1) * (size - 2), 1)
        #: A zone is two vertices, and its samples could pass 1.
        self.can_sample = bool(self._whole) and not job.edges.zones

    @property
    def epsilon(self) -> float:
        """The error that was asked for, as one of the mean of the samples."""
        return min(float(self._job.question.epsilon) / self.scale, 0.5)

    @property
    def least(self) -> float:
        """The fewest samples that a pilot and a proof of epsilon can take."""
        scores, delta = len(self._job.core_demand.sources), float(self._job.question.delta)
        return pilot_size(self.epsilon) + fewest_samples(scores, self.epsilon, delta)

    def draw(self, method: str, count: int) -> Demand:
        exact = self._job.core_demand

        def ends(weights: Array) -> Array:
            return np.asarray(self._random.choice(len(weights), count, p=weights / weights.sum()))

        if method == "pairs":
            return exact.only(Pairs.of(ends(exact.sources), ends(exact.targets), np.ones(count)))
        sources = np.bincount(ends(exact.sources), minlength=len(exact.sources)).astype(float)
        return exact._replace(sources=sources, targets=exact.targets / exact.targets.sum(), symmetric=False)

    def zeros(self) -> Dependencies:
        arcs = self._job.core.arcs
        return self._job.demand.zeros(arcs.vertex_count, len(arcs.heads))

    def means(self, sums: Dependencies, count: int) -> Array:
        """Return the mean of the samples for each estimated score that the call returns, vertices first."""
        question, network, core, found = self._job.question, self._job.network, self._job.core, []
        if question.vertex_scores:
            found.append(sums.with_endpoints(core.arcs) if question.endpoints else sums.vertices)
        if question.edge_scores:
            on_arcs = np.zeros(len(network.arcs.heads))
            on_arcs[core.arc_origin] = sums.arcs
            found.append(network.by_row(on_arcs, len(self._job.edges.tails)))
        return np.asarray(np.concatenate(found) / count)

    def estimate(
        self, runs: list[Outcome], method: str, sums: Dependencies, bound: Bound, look: Look
    ) -> Outcome:
        """Turn the sums of a look into the core's dependencies, with the errors that are proved of them."""
        job, means, factor = self._job, self.means(sums, look.samples), self._whole / look.samples
        outcome = runs[-1]
        for earlier in runs[:-1]:
            outcome = outcome.after(earlier)
        vertices = job.core.vertices if job.question.vertex_scores else job.core.vertices[:0]
        of_vertices = means[: len(vertices)].copy()
        return outcome._replace(
            dependencies=Dependencies(sums.vertices * factor, sums.arcs * factor),
            sampling=sampling_of(job, method, look.samples, bound.error(means, look) * self.scale),
            margins=partial(_margins, bound, look, of_vertices, self._whole, vertices, len(job.edges.ids)),
        )


def _margins(
    bound: Bound, look: Look, means: Array, whole: float, vertices: Array, size: int
) -> tuple[Array, Array]:
    """Return how far below and above its sum each vertex's true one may lie.

    Outside the core, it is exact.
    """
    lowest, highest = bound.intervals(means, look)
    below, above = np.bincount(vertices, means - lowest, size), np.bincount(vertices, highest - means, size)
    return whole * np.maximum(below, 0), whole * np.maximum(above, 0)


def cheapest_method(planner: Planner, samples: float) -> str:
    """Choose among the exact job, sources and pairs. Either kind of sample needs as many, so cost decides."""
    seconds = {"exact": planner.seconds_for()}
    if samples < planner.work.sources:
        seconds["sources"] = planner.seconds_for(samples)
    if samples * _LEAST_PAIR_SECONDS < min(seconds.values()):
        by_pairs = samples * planner.seconds_for_a_pair()
        if WORTH_OF_A_SOURCE * by_pairs < seconds.get("sources", math.inf):
            seconds["pairs"] = by_pairs
    return chosen("sampling", min(seconds, key=seconds.__getitem__))


class WithinEpsilon(Planned):
    @cached_property
    def _sampler(self) -> Sampler:
        return Sampler(self.job)

    @cached_property
    def _runs(self) -> list[Outcome]:
        return []

    @cached_property
    def _piloted(self) -> tuple[str, Bound | None]:
        """The method, and the bound that the pilot gives.

        No pilot runs if the exact job is plainly cheaper.
        """
        job, sampler = self.job, self._sampler
        with job.clock.phase("plan"):
            planner = planner_for(job, job.core_demand, self.runtime)
            if not sampler.can_sample or (method := cheapest_method(planner, sampler.least)) == "exact":
                return "exact", None
            count = math.ceil(pilot_size(sampler.epsilon))
            pilot = sampler.means(self._solve(sampler.draw(method, count), unwatched), count)
            bound = Bound(pilot, count, float(job.question.delta))
            bound.aim_at(sampler.epsilon)
            method = cheapest_method(planner, bound.look(0).samples)
        return method, None if method == "exact" else bound

    @cached_property
    def first_demand(self) -> Demand:
        method, bound = self._piloted
        return self._sampler.draw(method, bound.look(0).samples) if bound else self.job.core_demand

    def score(self, verified: bool) -> Outcome:
        """Run the job, and only then check it, so that the check changes nothing that is drawn."""
        outcome = self.run()
        return outcome._replace(verification=self.verify() if verified else None)

    def run(self) -> Outcome:
        (method, bound), sampler = self._piloted, self._sampler
        if bound is None:
            return super().run()
        sums, count = sampler.zeros(), 0
        for look in map(bound.look, itertools.count()):
            sums.add(self._solve(sampler.draw(method, look.samples - count), self.shown))
            if bound.error(sampler.means(sums, count := look.samples), look) <= sampler.epsilon:
                break
        return self.unfolded(self.job.demand, sampler.estimate(self._runs, method, sums, bound, look))

    def _solve(self, demand: Demand, watch: Watch) -> Dependencies:
        self._runs.append(self.run_plan(self.plan(demand), demand, watch))
        return self._runs[-1].dependencies
