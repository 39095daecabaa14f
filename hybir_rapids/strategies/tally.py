"""Partial sums: of one batch, and of the job so far."""

from dataclasses import dataclass, field

import numpy as np

from hybir_rapids.graph.loads import Demand, Loads
from hybir_rapids.numerics.arrays import Array, offsets_of
from hybir_rapids.strategies.plan import Plan, Span


@dataclass
class Traffic:
    """What crossed between devices. An exchange is one message to or from a part."""

    exchanges: int = 0
    bytes: int = 0
    refinement_rounds: int = 0
    wide_sources: int = 0

    def add(self, more: "Traffic") -> None:
        self.exchanges += more.exchanges
        self.bytes += more.bytes
        self.refinement_rounds = max(self.refinement_rounds, more.refinement_rounds)
        self.wide_sources += more.wide_sources


@dataclass
class Harvest:
    """What some batches yield."""

    #: A part's number, and loads in its numbering.
    by_part: list[tuple[int, Loads]]
    on_border: Array | float = 0.0
    #: Positions in `Tally.passing`, and their loads.
    passing: tuple[Array, Array] | None = None
    traffic: Traffic = field(default_factory=Traffic)


def add_up(*harvests: Harvest) -> Harvest:
    """In the order given, into new arrays: Dask may need the old ones again."""
    by_part, traffic = dict[int, Loads](), Traffic()
    for harvest in harvests:
        traffic.add(harvest.traffic)
        for index, loads in harvest.by_part:
            by_part[index] = Loads(*map(np.add, by_part[index], loads)) if index in by_part else loads
    passing = [harvest.passing for harvest in harvests if harvest.passing]
    together = (passing[0][0], np.sum([loads for _, loads in passing], axis=0)) if passing else None
    return Harvest(list(by_part.items()), sum(harvest.on_border for harvest in harvests), together, traffic)


@dataclass
class Tally:
    """The sums of the sources that are `done`, in the core's numbering."""

    plan: Plan
    done: Array
    loads: Loads
    #: The parts' matrices, end to end, of loads that only pass through and are not routed yet.
    passing: Array
    traffic: Traffic = field(default_factory=Traffic)
    #: Set while the sums hold part of a batch, and so must not be saved.
    adding: bool = False

    @classmethod
    def empty(cls, plan: Plan, demand: Demand) -> "Tally":
        passing = np.zeros(matrix_offsets(plan)[-1] if plan.strategy == "partitioned" else 0)
        return cls(
            plan,
            np.zeros(plan.core.arcs.vertex_count, bool),
            Loads.none(plan.core.arcs, demand.on_arcs, demand.with_squares),
            passing,
        )

    def add(self, harvest: Harvest, span: Span = ()) -> None:
        cut, self.adding = self.plan.cut, True
        for index, loads in harvest.by_part:
            part = cut.parts[index]
            self.loads.add(loads, part.vertices if len(cut.parts) > 1 else slice(None), part.arc_origin)
        self.loads.vertices[cut.border] += harvest.on_border
        if harvest.passing:
            self.passing[harvest.passing[0]] += harvest.passing[1]
        for batch in span:
            self.done[batch.vertices] = True
        self.traffic.add(harvest.traffic)
        self.adding = False

    def passing_through(self, index: int) -> Array:
        """A view of one part's matrix."""
        offsets, size = matrix_offsets(self.plan), len(self.plan.cut.parts[index].border)
        return self.passing[offsets[index] : offsets[index + 1]].reshape(size, size)


def matrix_offsets(plan: Plan) -> Array:
    return offsets_of(np.array([len(part.border) ** 2 for part in plan.cut.parts]), np.int64)
