"""Scores within epsilon: what to sample, how much, and when the exact job is cheaper.

Only the core's dependencies are estimated. Those within the hanging trees follow exactly from the weights.
"""

import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from hybir_rapids.graph.demand import Demand, Dependencies, Pairs
from hybir_rapids.inputs.question import Question, generator
from hybir_rapids.job.bound import Bound, fewest_samples, pilot_size
from hybir_rapids.job.preparing import Job
from hybir_rapids.numerics.arrays import Array
from hybir_rapids.overrides import chosen
from hybir_rapids.planning.planner import Planner

# No pair is cheaper, so below this the search from both ends is not even compiled.
_LEAST_PAIR_SECONDS = 5e-7

# Sources prove no more than pairs, but their true error is smaller, so they may cost this many times more.
_WORTH_OF_A_SOURCE = 3

#: Runs a demand on the core. The flag says whether its progress is worth showing.
Solve = Callable[[Demand, bool], Dependencies]


def unsampled(question: Question) -> dict[str, Any]:
    """The report's entry where nothing was sampled."""
    asked = {"epsilon": float(question.epsilon), "delta": float(question.delta)}
    return {"method": "exact", **asked, "samples": 0, "bound": 0.0}


class Sampler:
    def __init__(self, job: Job, planner: Planner, solve: Solve) -> None:
        """The planner is the exact job's. This runs the pilot, unless that job is plainly cheaper."""
        self._job, self._planner, self._solve = job, planner, solve
        question, size, exact = job.question, len(job.edges.ids), job.core_demand
        self._random, self._bound, self.method = generator(question.random_state), None, "exact"
        #: The weight of all pairs; and what an error in the mean of the samples is in a normalized score.
        self._whole = float(exact.sources.sum() * exact.targets.sum())
        # A row that goes both ways has the errors of two arcs.
        both_ways = 2 if len(job.edges.two_way) and question.edge_scores else 1
        self._scale = both_ways * self._whole / max((size - 1) * (size - 2), 1)
        if not self._whole or job.edges.zones:  # A zone is two vertices, and its samples could pass 1.
            return
        epsilon, delta = min(float(question.epsilon) / self._scale, 0.5), float(question.delta)
        pilot = pilot_size(epsilon)
        if (method := self._cheapest(pilot + fewest_samples(len(exact.sources), epsilon, delta))) != "exact":
            self.method, count = method, math.ceil(pilot)
            self._bound = Bound(self._means(solve(self._draw(count), False), count), count, epsilon, delta)
            self.method = self._cheapest(self._bound.samples_at(0))

    def first_demand(self) -> Demand:
        if self._bound is None or self.method == "exact":
            return self._job.core_demand
        return self._draw(self._bound.samples_at(0))

    def run(self) -> tuple[Dependencies, dict[str, Any]]:
        """The core's dependencies, and the report's entry."""
        job, bound = self._job, self._bound
        asked = unsampled(job.question) | {"method": self.method}
        if bound is None or self.method == "exact":
            return self._solve(job.core_demand, True), asked
        sums, count = job.demand.zeros(job.core.arcs.vertex_count, len(job.core.arcs.heads)), 0
        for look in itertools.count():
            more, count = bound.samples_at(look) - count, bound.samples_at(look)
            sums.add(self._solve(self._draw(more), True))
            if (error := bound.reached(self._means(sums, count), look)) <= bound.epsilon:
                break
        factor = self._whole / count
        return Dependencies(sums.vertices * factor, sums.arcs * factor), asked | {
            "samples": count,
            "bound": error * self._scale,
        }

    def _cheapest(self, samples: float) -> str:
        """Either kind needs as many samples, so their cost decides."""
        planner = self._planner
        seconds = {"exact": planner.seconds_for()}
        if samples < planner.work.sources:
            seconds["sources"] = planner.seconds_for(samples)
        if samples * _LEAST_PAIR_SECONDS < min(seconds.values()):
            by_pairs = samples * planner.seconds_for_a_pair()
            seconds["pairs"] = (
                by_pairs if _WORTH_OF_A_SOURCE * by_pairs < seconds.get("sources", math.inf) else math.inf
            )
        return chosen("sampling", min(seconds, key=seconds.__getitem__))

    def _draw(self, count: int) -> Demand:
        """Independent samples, each of which gives a vertex or an edge a dependency from 0 to 1."""
        exact = self._job.core_demand

        def ends(weights: Array) -> Array:
            return np.asarray(self._random.choice(len(weights), count, p=weights / weights.sum()))

        if self.method == "pairs":
            return exact.only(Pairs.of(ends(exact.sources), ends(exact.targets), np.ones(count)))
        sources = np.bincount(ends(exact.sources), minlength=len(exact.sources)).astype(float)
        return exact._replace(sources=sources, targets=exact.targets / exact.targets.sum(), symmetric=False)

    def _means(self, sums: Dependencies, count: int) -> Array:
        """One for each estimated score that the call returns."""
        question, network, core, found = self._job.question, self._job.network, self._job.core, []
        if question.vertex_scores:
            found.append(sums.with_endpoints(core.arcs) if question.endpoints else sums.vertices)
        if question.edge_scores:
            on_arcs = np.zeros(len(network.arcs.heads))
            on_arcs[core.arc_origin] = sums.arcs
            found.append(network.by_row(on_arcs, len(self._job.edges.tails)))
        return np.asarray(np.concatenate(found) / count)
