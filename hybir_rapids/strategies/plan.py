"""What a strategy is told to do."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hybir_rapids.graph.core import Core
from hybir_rapids.graph.parts import Cut
from hybir_rapids.numerics.arrays import Array
from hybir_rapids.pools.steps import CPU, Place
from hybir_rapids.solvers.recipe import Recipe

_GOLDEN = (5**0.5 - 1) / 2


class Batch(NamedTuple):
    """Sources from one part's interior; or from the border, which counts as one more part."""

    home: int
    #: In their home's numbering, and in the core's.
    sources: Array
    vertices: Array
    #: Where it must run, if it was dealt to one site.
    place: Place | None = None


#: Batches whose sums come back as one.
Span = tuple[Batch, ...]


@dataclass(frozen=True)
class Plan:
    strategy: str
    core: Core
    cut: Cut
    #: By part.
    recipes: tuple[Recipe, ...]
    places: tuple[Place, ...]
    batch_size: int
    reasons: tuple[str, ...]
    #: Estimates: the seconds that the batches take, and the bytes that the largest task needs.
    seconds: float
    memory: int

    @property
    def solver(self) -> str:
        return self.recipes[0].solver

    @property
    def sites(self) -> list[str]:
        return list(dict.fromkeys(site for place in self.places for site in place.sites))

    @property
    def is_dealt(self) -> bool:
        """Whether GPUs take sources from one heap with the other devices, each in batches of its own size."""
        return self.strategy == "replicated" and self.sites != [CPU]

    def batches(self, wanted: Array) -> list[Batch]:
        """The wanted sources, in an order that mixes homes and costs: devices and clocks run evenly."""
        homes = [(recipe.order, recipe.part.vertices) for recipe in self.recipes]
        homes.append((np.arange(len(self.cut.border), dtype=np.int32), self.cut.border))
        turns = []
        for home, (order, vertices) in enumerate(homes):
            sources = order[wanted[vertices[order]]]
            runs = [
                sources[start : start + self.batch_size] for start in range(0, len(sources), self.batch_size)
            ]
            mixed = np.argsort(np.arange(len(runs))[::-1] * _GOLDEN % 1)
            turns += [
                ((turn + 0.5) / len(runs), Batch(home, runs[i], vertices[runs[i]]))
                for turn, i in enumerate(mixed)
            ]
        return [batch for _, batch in sorted(turns, key=lambda turn: turn[0])]
