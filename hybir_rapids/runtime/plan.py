"""What the runtime is told to do."""

import sys
from dataclasses import dataclass

import numpy as np

from hybir_rapids.algorithms.interface import Algorithm
from hybir_rapids.algorithms.steps import CPU, Place
from hybir_rapids.algorithms.strategy import Batch, Strategy
from hybir_rapids.graph.parts import Cut
from hybir_rapids.numerics.arrays import Array

_GOLDEN = (5**0.5 - 1) / 2


@dataclass(frozen=True, kw_only=True)
class Plan:
    strategy: type[Strategy]
    cut: Cut
    #: By part.
    algorithms: tuple[Algorithm, ...]
    places: tuple[Place, ...]
    batch_size: int
    reasons: tuple[str, ...]
    #: Estimates: the seconds that the batches take, and the bytes that the largest task needs.
    seconds: float
    memory: int
    #: The most batches that may run at once, for lack of memory.
    most_running: int = sys.maxsize

    @property
    def solver(self) -> str:
        return self.algorithms[0].solver

    @property
    def sites(self) -> list[str]:
        return list(dict.fromkeys(site for place in self.places for site in place.sites))

    @property
    def is_queued(self) -> bool:
        """Whether GPUs take sources from one queue with the other devices, in batches of their own size."""
        return not self.strategy.cuts and self.sites != [CPU]

    def batches(self, wanted: Array) -> list[Batch]:
        """The wanted sources, in an order that mixes parts and costs, so that progress is even."""
        homes = [(algorithm.order, algorithm.part.vertices) for algorithm in self.algorithms]
        homes.append((np.arange(len(self.cut.border), dtype=np.int32), self.cut.border))
        turns = []
        for home, (order, vertices) in enumerate(homes):
            sources, size = order[wanted[vertices[order]]], self.batch_size
            runs = [sources[first : first + size] for first in range(0, len(sources), size)]
            mixed = np.argsort(np.arange(len(runs))[::-1] * _GOLDEN % 1)
            turns += [
                ((turn + 0.5) / len(runs), Batch(home, runs[i], vertices[runs[i]]))
                for turn, i in enumerate(mixed)
            ]
        return [batch for _, batch in sorted(turns, key=lambda turn: turn[0])]
