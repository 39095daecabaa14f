"""One queue of sources for GPUs and CPUs, such that the CPUs can only ever save a GPU time.

A GPU takes the batches that it would take alone. It never waits for a core: once the queue runs low,
it takes over whatever the cores would finish after it, and their sums for that are dropped.
"""

import math
from dataclasses import dataclass

import numpy as np

from hybir_rapids.algorithms.steps import CPU
from hybir_rapids.numerics.arrays import Array
from hybir_rapids.overrides import chosen

# A GPU's sums stay on it for a whole chunk, of up to so many seconds.
_GPU_CHUNK_SECONDS = 2.0
_WARP = 32


@dataclass(eq=False)
class Chunk:
    site: str
    sources: Array
    started: float


class WorkQueue:
    def __init__(self, sources: Array, gpu_lanes: int, gpus: int) -> None:
        self._waiting = sources
        self._lanes = min(gpu_lanes, math.ceil(len(sources) / max(gpus, 1) / _WARP) * _WARP)
        self._gpus = max(gpus, 1)
        #: The chunks that still count.
        self.chunks: list[Chunk] = []
        #: By site: the seconds that a source took in its last chunk.
        self._pace: dict[str, float] = {}

    @property
    def is_done(self) -> bool:
        return not (len(self._waiting) or self.chunks)

    def to_gpu(self, site: str, now: float) -> Chunk | None:
        pace = self._pace.get(site, 0.0)
        fitting = (
            min(chosen("gpu_chunk", _GPU_CHUNK_SECONDS) / pace, len(self._waiting) / self._gpus)
            if pace
            else 0
        )
        size = self._lanes * max(int(fitting // self._lanes), 1)
        sources, self._waiting = self._waiting[:size], self._waiting[size:]
        for chunk in [chunk for chunk in self.chunks if chunk.site == CPU and len(sources) < size]:
            due = chunk.started + self._pace.get(CPU, math.inf) * len(chunk.sources)
            if not now <= due <= now + pace * (len(sources) + len(chunk.sources)):
                sources = np.concatenate([sources, chunk.sources])
                self.chunks.remove(chunk)
        return self._taken(site, sources, now)

    def to_cpus(self, size: int, now: float) -> Chunk | None:
        """Hand sources to the CPUs from the far end of the queue, so that a GPU's stay neighbours."""
        size, on_gpus = min(size, len(self._waiting)), [chunk for chunk in self.chunks if chunk.site != CPU]
        if CPU in self._pace and on_gpus and all(chunk.site in self._pace for chunk in on_gpus):
            left = len(self._waiting) + sum(len(chunk.sources) for chunk in on_gpus)
            if size * self._pace[CPU] > left / sum(1 / self._pace[chunk.site] for chunk in on_gpus):
                return None
        self._waiting, sources = np.split(self._waiting, [len(self._waiting) - size])
        return self._taken(CPU, sources, now)

    def finished(self, chunk: Chunk, now: float) -> bool:
        """Whether its sums count."""
        self._pace[chunk.site] = max(now - chunk.started, 1e-9) / len(chunk.sources)
        if counts := chunk in self.chunks:
            self.chunks.remove(chunk)
        return counts

    def failed(self, chunk: Chunk) -> None:
        self.chunks.remove(chunk)
        self._waiting = np.concatenate([chunk.sources, self._waiting])

    def _taken(self, site: str, sources: Array, now: float) -> Chunk | None:
        if not len(sources):
            return None
        self.chunks.append(Chunk(site, sources, now))
        return self.chunks[-1]
