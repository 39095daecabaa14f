"""Real cores beside a stand-in for a GPU, which only sleeps. It measures the work queue, and no GPU."""

import time
from functools import partial
from unittest import mock

import numpy as np

from benchmarks import graphs
from benchmarks.measuring import Table, check, timed
from hybir_rapids import Execution
from hybir_rapids.devices import discovery
from hybir_rapids.devices.interface import Device
from hybir_rapids.graph.demand import Dependencies

_LATENCY = 0.005


def as_the_gpu(device):
    return mock.patch.object(discovery, "find_gpus", lambda: ([device], ""))


class _Tokens:
    """In place of dependencies, each source yields a token, which shows that it counted once."""

    def __init__(self, size, work):
        self._size, self._work = size, work

    def solve(self, sources):
        self._work(sources)
        return Dependencies(np.bincount(sources, minlength=self._size).astype(float), np.zeros(0))


class Sleeper(Device):
    kind, runs_cuda = "stand-in", True

    def __init__(self, seconds_a_source):
        self._pace = seconds_a_source

    def try_out(self, _):
        pass

    def free_memory(self, _):
        return 2**34

    def solver(self, _, layout, *__):
        return _Tokens(layout.interior, lambda sources: time.sleep(_LATENCY + self._pace * len(sources)))


def beside_the_gpu_alone(_):
    """The default hybrid's time over the stand-in's alone: whole calls, and in brackets the batches only."""
    table, real = Table("job", "10 times a core", "100 times", "1,000 times"), Device.solver
    for name, count in (("gowalla", 8000), ("NY", 300), ("NY", None)):
        sample, cells = graphs.load(name), []
        score = partial(sample.vertices_only, sources=count and sample.some_sources(count))
        pace = score(Execution(devices="cpu", workers=1)).report.seconds["batches"] / (count or sample.size)
        for speed in (10, 100, 1000):
            runs = {"gpu": [], "auto": []}
            with (
                as_the_gpu(Sleeper(pace / speed)),
                mock.patch.object(
                    Device, "solver", lambda *given: _Tokens(given[2].interior, real(*given).solve)
                ),
            ):
                for devices in list(runs) * 6:
                    runs[devices].append(timed(partial(score, Execution(devices=devices)), 0))
            check(*(found[0][1].vertices[graphs.SCORE] for found in runs.values()))
            alone, hybrid = (
                np.min([(seconds, result.report.seconds["batches"]) for seconds, result in found], axis=0)
                for found in runs.values()
            )
            cells.append("{:.2f} ({:.2f})".format(*hybrid / alone))
        table.add(f"{name}, {f'k = {count:,}' if count else 'exact'}", *cells)
