"""The sums of a job so far."""

from itertools import pairwise

import numpy as np

from hybir_rapids.algorithms.strategy import PartialSums, Span, Traffic
from hybir_rapids.graph.demand import Demand
from hybir_rapids.runtime.plan import Plan


class Accumulator:
    """It holds the dependencies of the sources that are `done`, in the core's numbering."""

    def __init__(self, plan: Plan, demand: Demand) -> None:
        self.plan, parts, self.traffic = plan, plan.cut.parts, Traffic()
        self.done = np.zeros(len(plan.cut.part_of), bool)
        self.dependencies = demand.zeros(len(self.done), sum(len(part.arcs.heads) for part in parts))
        bounds = np.cumsum([0, *plan.strategy.matrix_sizes(plan.cut)])
        self._passing = np.zeros(bounds[-1])
        #: By part, under HyBIR: the dependencies between border vertices that are not yet routed through it.
        self.passing = [self._passing[a:b].reshape(2 * [round((b - a) ** 0.5)]) for a, b in pairwise(bounds)]
        #: Set while the sums hold part of a batch, and so must not be saved.
        self.adding = False

    def add(self, sums: PartialSums, span: Span = ()) -> None:
        cut, self.adding = self.plan.cut, True
        for index, more in sums.by_part:
            part = cut.parts[index]
            self.dependencies.add(more, part.vertices if len(cut.parts) > 1 else slice(None), part.arc_origin)
        self.dependencies.vertices[cut.border] += sums.on_border
        if sums.passing:
            self._passing[sums.passing[0]] += sums.passing[1]
        for batch in span:
            self.done[batch.vertices] = True
        self.traffic, self.adding = self.traffic.plus(sums.traffic), False
