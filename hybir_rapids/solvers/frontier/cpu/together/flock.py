"""One thread's scratch for groups, and the way of a group through the kernels."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from hybir_rapids.graph.loads import Loads
from hybir_rapids.graph.neighbours import successors
from hybir_rapids.numerics.arrays import INDEX, Array, DType, is_ones
from hybir_rapids.numerics.counts import NARROW, SHORT, CountOverflowError, as_counts
from hybir_rapids.numerics.rows import table
from hybir_rapids.solvers.frontier.cpu.together.distances import (
    Distances,
    blank_distances,
    budget_for,
    find_distances,
)
from hybir_rapids.solvers.frontier.cpu.together.flows import Flows, add_loads
from hybir_rapids.solvers.frontier.cpu.together.levels import Level, meet_by_levels
from hybir_rapids.solvers.frontier.cpu.together.meetings import RELAXED, Meetings
from hybir_rapids.solvers.frontier.cpu.together.precedence import Tight, meet_by_distances
from hybir_rapids.solvers.frontier.layout import HOPS, FrontierLayout


class Effort(NamedTuple):
    """A group's work, counted: `Meetings.tally`, and whether it was left to single searches."""

    meetings: float
    links: float
    scanned: float
    relaxed: float
    gave_up: float


class Flock:
    def __init__(self, layout: FrontierLayout, cutoff: int, on_arcs: bool) -> None:
        assert layout.grouping
        self._layout, self._grouping, self._cutoff = layout, layout.grouping, cutoff
        size, width, links = layout.interior, layout.grouping.width, layout.grouping.most_links
        inward = layout.grouping.inward
        parallel = not layout.plain and not is_ones(inward.counts)
        self._paths = as_counts(inward.counts if parallel else np.empty(0), layout.counts)
        met = min(size * width, links) + width + 2
        self._meetings = Meetings(
            vertices=np.zeros(met, INDEX),
            lanes=np.zeros(met, np.uint32),
            ends=np.zeros(met, INDEX),
            links=np.zeros(links + 1, np.int64),
            arcs=np.empty((links + 1) * (on_arcs or parallel), INDEX),
            seen=np.zeros(size, np.uint32),
            tally=np.zeros(4, np.int64),
        )
        if self._grouping.by_levels:
            self._level = Level(np.zeros(size, np.uint32), np.zeros(size, bool), np.empty(size + 1, INDEX))
        else:
            self._distances, arcs = self._no_distances(), len(inward.heads) + 1
            kinds = (
                (size, INDEX),
                (size, INDEX),
                (arcs, np.int64),
                (arcs, INDEX),
                (size, np.uint32),
                (size, np.int64),
                (size, INDEX),
            )
            self._tight = Tight(*(np.zeros(*kind) for kind in kinds))

    def probe(self, sources: Array) -> Effort:
        met = self._meet(sources)
        self._meetings.seen[:] = 0
        return Effort(*self._meetings.tally.tolist(), not met)  # type: ignore[call-arg]

    def search(self, sources: Array, weights: Array, targets: Array, loads: Loads) -> bool:
        """Add a group's loads, by inward arc. False, with none added, if its lanes share too little."""
        if not self._meet(sources):
            self._meetings.seen[:] = 0
            return False
        self._flows.weights["lanes"][0, : len(weights)] = weights
        while not add_loads(self._meetings, self._flows, targets, loads):
            if self._flows.one.dtype != SHORT:
                raise CountOverflowError
            self._flows = self._flows._replace(**self._counts_in(NARROW))
        return True

    def _meet(self, sources: Array) -> bool:
        arcs, grouping, meetings = self._layout.arcs, self._grouping, self._meetings
        meetings.tally[:], sources = 0, sources.astype(np.int64)
        if grouping.by_levels:
            hops = grouping.from_hub[sources]
            outward, inward = successors(arcs), successors(grouping.inward)
            return meet_by_levels(
                outward, inward, sources, hops.max() - hops, self._cutoff, self._level, meetings
            )
        budget = budget_for(arcs)
        meetings.tally[RELAXED], size = find_distances(
            arcs, grouping.from_hub, sources, budget, self._distances
        )
        if meetings.tally[RELAXED] > budget:
            self._distances = self._no_distances()
            return False
        reached = self._distances.listed[:size]
        return meet_by_distances(grouping.inward, sources, self._distances, reached, self._tight, meetings)

    def _no_distances(self) -> Distances:
        layout = self._layout
        dtype = HOPS if layout.plain else layout.distances
        return blank_distances(layout.interior, self._grouping.width, dtype, self._cutoff)

    @cached_property
    def _flows(self) -> Flows:
        """Counts start short where paths are few hops long, and are widened for good once they must be."""
        layout, width = self._layout, self._grouping.width
        short = layout.counts == NARROW and (self._grouping.small_world or not layout.plain)
        return Flows(
            onward=table(layout.interior, width, layout.counts, 0),
            weights=table(1, width, float, 0),
            paths=self._paths,
            **self._counts_in(SHORT if short else layout.counts),
        )

    def _counts_in(self, dtype: DType) -> dict[str, Array]:
        one = as_counts(np.ones(1), self._layout.counts).astype(dtype)
        return {"counts": table(self._layout.interior, self._grouping.width, dtype, 0), "one": one}
