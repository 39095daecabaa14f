"""A question about a graph, as a demand on its core; and the way from the core's loads back to scores."""

from functools import cached_property
from typing import Any

import numpy as np

from hybir_rapids.graph.core import Core, core_of
from hybir_rapids.graph.loads import Demand, Loads
from hybir_rapids.graph.zones import without_exits, without_round_trips
from hybir_rapids.inputs.edge_list import EdgeList
from hybir_rapids.inputs.pairs import pairs_in
from hybir_rapids.inputs.question import Question
from hybir_rapids.job.direct import search_directly
from hybir_rapids.numerics.arrays import Array
from hybir_rapids.numerics.labels import no_cutoff
from hybir_rapids.outputs.scaling import rescale, with_endpoints
from hybir_rapids.outputs.understanding import understood

_TOP = 10


class Problem:
    def __init__(self, edges: EdgeList, question: Question, small_apart: bool) -> None:
        self.edges, self.question, self._small_apart = edges, question, small_apart
        self.network = network = edges.network(question.weight)
        self.demand = question.demand(edges, network)
        self.understood = understood(edges, network, question.weight)
        if question.pairs is not None:
            pairs, words = pairs_in(question.pairs, edges)
            self.demand = self.demand.only(pairs)
            self.understood["notes"].append(words)

    @cached_property
    def core(self) -> Core:
        # Within a cutoff, and among chosen pairs, the vertices of a tree differ in whom they reach.
        alike = self.demand.cutoff == no_cutoff(self.network.arcs.lengths.dtype) and not self.demand.pairs
        return core_of(self.network, alike, self._small_apart and not self.demand.pairs)

    @cached_property
    def core_demand(self) -> Demand:
        return self.core.fold(self.demand)

    def unfold(self, demand: Demand, core_loads: Loads) -> Loads:
        """The network's loads: the core's, the trees', and those of the small components."""
        loads, apart = self.core.unfold(self.network, demand, core_loads), self.core.apart
        if len(apart):
            sources = np.bincount(apart, demand.sources[apart], len(demand.sources))
            loads.add(
                search_directly(self.network, demand._replace(sources=sources)), slice(None), slice(None)
            )
        return loads

    def scores(self, loads: Loads) -> tuple[Array, Array]:
        """By vertex and by input row, from the network's loads."""
        question, network, zones = self.question, self.network, self.edges.zones
        loads = without_round_trips(loads, network.arcs, self.demand, zones)
        by_vertex = with_endpoints(network.arcs, loads) if question.endpoints else loads.vertices
        by_row = network.row_loads(loads.arcs, len(self.edges.tails)) if question.edge_scores else np.zeros(0)
        return self._scaled(without_exits(by_vertex, zones), bool(question.endpoints)), self._scaled(
            by_row, True
        )

    def standard_error(self, loads: Loads, scores: Array) -> dict[str, Any] | None:
        """Of the top vertex scores, from how much the sampled sources differ in what they give them."""
        k, size = int(self.question.k), len(self.edges.ids)
        top = np.argpartition(scores, -min(_TOP, size))[-_TOP:]
        top = top[np.argsort(-scores[top], kind="stable")]
        variance = np.maximum(loads.squares[top] - loads.vertices[top] ** 2 / k, 0) / (k - 1)
        scale = self._scaled(np.ones(size), bool(self.question.endpoints))[top]
        errors = scale * np.sqrt(k * variance * (1 - k / size))
        if not scores[top].any():
            return None
        return {
            "vertices": [self.edges.id_of(v) for v in top],
            "scores": scores[top].tolist(),
            "estimates": errors.tolist(),
        }

    def _scaled(self, sums: Array, ends_count: bool) -> Array:
        question, size = self.question, len(self.edges.ids)
        sampled = None if question.k is None else self.demand.sources[:size]
        scale = {"normalized": bool(question.normalized), "directed": self.network.directed}
        return rescale(sums, size, sampled, ends_count=ends_count, **scale)
