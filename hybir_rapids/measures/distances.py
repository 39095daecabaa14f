"""The measures that sum a term for each distance to a vertex: closeness and harmonic centrality."""

from abc import abstractmethod
from typing import Any, ClassVar

import numpy as np

from hybir_rapids.advice import warn
from hybir_rapids.algorithms.reference import distance_sums
from hybir_rapids.graph.demand import Demand, Dependencies, Metric
from hybir_rapids.graph.network import Network
from hybir_rapids.graph.zones import distances_without_exits
from hybir_rapids.measures import precision
from hybir_rapids.measures.checking import REFERENCE, TOLERANCE, as_given, compare
from hybir_rapids.measures.interface import Measure, Problem, Run, Sizes, Sums, ratio
from hybir_rapids.numerics.arrays import Array, array_module, beside, is_on_device
from hybir_rapids.outputs.report import Verification


class SumOfDistances(Measure):
    """Its sums have two columns: the weight of the other sources that reach a vertex, and their terms."""

    #: The power of the distance that each term is; or 0, if the terms have no unit.
    power: ClassVar[int]

    @abstractmethod
    def term(self, distance: Any) -> Any:
        """Return what a source at this true distance adds, or do so for each in an array."""

    def demand(self, sources: Array, targets: Array, network: Network) -> Demand:
        metric = Metric.of(network.tick, reciprocal=self.power < 0)
        return Demand(sources, targets, self.question.cutoff_in_ticks(network), False, False, metric=metric)

    def checkpoint_flags(self, demand: Demand) -> tuple[int, ...]:
        metric = demand.metric
        assert metric
        decay = (hash(demand.decay),) if demand.decay else ()
        return (
            True,
            True,
            metric.reciprocal,
            metric.slots,
            metric.tier_ticks,
            hash(metric.tier_length),
            *decay,
        )

    def sums(self, problem: Problem, found: Dependencies) -> Sums:
        edges, network, demand = problem
        if not edges.zones:
            return self._in_true_units(problem, found.vertices)
        return self._in_true_units(
            problem, distances_without_exits(found.vertices, network.arcs, demand, edges.zones)
        )

    def _in_true_units(self, problem: Problem, found: Array) -> Sums:
        """Take each vertex's own weight off its reach, and work out again what rounding may have spoiled."""
        own = beside(problem.demand.sources[: len(found)], found)
        with np.errstate(over="ignore"):
            terms = found[:, 1] * np.float64(problem.network.unit_of_distance) ** self.power
        sums = np.stack([np.maximum(found[:, 0] - own, 0), terms], axis=1)
        if not precision.is_at_risk(problem):
            return Sums(sums)
        doubtful, cause = precision.doubtful_vertices(problem, self.question, self.power, found, sums)
        if not len(doubtful):
            return Sums(sums)
        if not precision.can_search_again(problem, len(doubtful)):
            warn(f"{cause}. So the {self.name} scores of {len(doubtful):,} vertices may be imprecise")
            return Sums(sums)
        sums[doubtful] = precision.sums_in_floats(problem, self.question, doubtful, self.term, len(found))
        note = f"{len(doubtful):,} vertices were searched again on one core, in floats, to keep all digits"
        return Sums(sums, notes=(note,))

    def needs_the_host(self, problem: Problem) -> str:
        is_at_risk = precision.is_at_risk(problem)
        return "the lengths or the weights of the sources differ very widely" if is_at_risk else ""

    def estimates(self, sums: Array, sizes: Sizes) -> tuple[Array, Array, Any]:
        """Return each vertex's reach and summed terms in the whole job, and the weight of its other sources.

        A vertex is not its own source, so the only one that was sampled has no estimate.
        """
        others = _others(sizes, sizes.own, sums)
        if sizes.asked is not None:
            in_all = _others(sizes._replace(sources=sizes.asked.sum()), sizes.asked, sums)
        elif self.question.k is not None:
            in_all = array_module(sums).asarray(sizes.vertices) - 1
        else:
            return sums[:, 0], sums[:, 1], others
        reach, total = sums.T * np.where(in_all > 0, ratio(in_all, others, np.nan), 1.0)
        return reach, total, in_all

    def verify(self, problem: Problem, run: Run) -> Verification:
        edges, network, sample = problem
        lengths = as_given(problem, self.question)
        theirs = distance_sums(network, sample, lengths, lambda one: self.term(lengths.true_distance(one)))
        ours = self._in_true_units(problem, run(sample).vertices).by_vertex
        error = max(
            compare(ours[:, at], theirs[:, at], TOLERANCE, REFERENCE, edges.name_vertex) for at in (0, 1)
        )
        sources = int(np.count_nonzero(sample.sources))
        return Verification(
            judge=REFERENCE, reason="cuGraph has no such measure", sources=sources, error=error
        )


def _others(sizes: Sizes, own: Array, like: Array) -> Any:
    """Return the weight of the sources other than each vertex, on the device of another array."""
    if is_on_device(like):
        return np.maximum(float(sizes.sources) - beside(own, like), 0)
    others = np.maximum(sizes.sources - own, 0)
    if (is_most := own > others).any():  # Subtracting so much could leave nothing of the rest.
        return np.where(is_most, sizes.total(own * ~is_most), others)
    return others


class Closeness(SumOfDistances):
    name, options, power = "closeness", frozenset(["wf_improved"]), 1

    def term(self, distance: Any) -> Any:
        return distance

    def vertex_columns(self, sums: Array, sizes: Sizes) -> dict[str, Array]:
        reach, farness, others = self.estimates(sums, sizes)
        share = ratio(reach, others, 0) if self.question.wf_improved else 1
        closeness = np.where(np.isnan(farness), np.nan, ratio(reach, farness, 0) * share)
        return {self.column: closeness, f"reach{self.ending}": reach, f"farness{self.ending}": farness}


class Harmonic(SumOfDistances):
    name, power = "harmonic", -1

    def term(self, distance: Any) -> Any:
        return (distance > 0) / (distance + (distance == 0))

    def vertex_columns(self, sums: Array, sizes: Sizes) -> dict[str, Array]:
        return {self.column: self.estimates(sums, sizes)[1]}
