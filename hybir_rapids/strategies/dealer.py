"""Sources for unlike devices, from one heap, such that CPUs can only ever save a GPU time.

A GPU takes the batches that it would take alone. It never waits for a core: once the heap runs low,
it takes over whatever the cores would finish after it, and their sums for that are dropped.
"""

import math
from dataclasses import dataclass

import numpy as np

from hybir_rapids.numerics.arrays import Array
from hybir_rapids.pools.steps import CPU

# A GPU's sums stay on it for a whole hand, of up to so many seconds.
_GPU_HAND_SECONDS = 2.0
_WARP = 32


@dataclass(eq=False)
class Hand:
    site: str
    sources: Array
    started: float


class Dealer:
    def __init__(self, sources: Array, gpu_lanes: int, gpus: int) -> None:
        self._heap = sources
        self._lanes = min(gpu_lanes, math.ceil(len(sources) / max(gpus, 1) / _WARP) * _WARP)
        self._gpus = max(gpus, 1)
        #: The hands that still count.
        self.hands: list[Hand] = []
        #: By site: the seconds that a source took in its last hand.
        self._pace: dict[str, float] = {}

    @property
    def is_done(self) -> bool:
        return not (len(self._heap) or self.hands)

    def to_gpu(self, site: str, now: float) -> Hand | None:
        pace = self._pace.get(site, 0.0)
        fitting = min(_GPU_HAND_SECONDS / pace, len(self._heap) / self._gpus) if pace else 0
        size = self._lanes * max(int(fitting // self._lanes), 1)
        sources, self._heap = self._heap[:size], self._heap[size:]
        for hand in [hand for hand in self.hands if hand.site == CPU and len(sources) < size]:
            due = hand.started + self._pace.get(CPU, math.inf) * len(hand.sources)
            if not now <= due <= now + pace * (len(sources) + len(hand.sources)):
                sources = np.concatenate([sources, hand.sources])
                self.hands.remove(hand)
        return self._dealt(site, sources, now)

    def to_cpus(self, size: int, now: float) -> Hand | None:
        """From the far end, so that a GPU's sources stay neighbours."""
        size, on_gpus = min(size, len(self._heap)), [hand for hand in self.hands if hand.site != CPU]
        if CPU in self._pace and on_gpus and all(hand.site in self._pace for hand in on_gpus):
            left = len(self._heap) + sum(len(hand.sources) for hand in on_gpus)
            if size * self._pace[CPU] > left / sum(1 / self._pace[hand.site] for hand in on_gpus):
                return None
        self._heap, sources = np.split(self._heap, [len(self._heap) - size])
        return self._dealt(CPU, sources, now)

    def finished(self, hand: Hand, now: float) -> bool:
        """Whether its sums count."""
        self._pace[hand.site] = max(now - hand.started, 1e-9) / len(hand.sources)
        if counts := hand in self.hands:
            self.hands.remove(hand)
        return counts

    def failed(self, hand: Hand) -> None:
        self.hands.remove(hand)
        self._heap = np.concatenate([hand.sources, self._heap])

    def _dealt(self, site: str, sources: Array, now: float) -> Hand | None:
        if not len(sources):
            return None
        self.hands.append(Hand(site, sources, now))
        return self.hands[-1]
