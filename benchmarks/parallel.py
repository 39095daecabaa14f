"""Several workers: the cost of the cut, scaling, balance, and the paper's comparison."""

import time
from functools import partial
from unittest import mock

from distributed import Client, LocalCluster

from benchmarks import graphs, worlds
from benchmarks.measuring import Table, check, timed
from hybir_rapids import Execution, Graph
from hybir_rapids.devices import discovery
from hybir_rapids.devices.interface import Device


def _scores(result):
    return result.vertices[graphs.SCORE]


def workers(_):
    """What the cut costs on NY, and what a second worker gains."""
    table, ny, florida = Table("job", "s", "beside", "s", "ratio"), graphs.load("NY"), graphs.load("FLA")
    graphs.load("power").score(Execution("partitioned", "sweep", "cpu"))
    cut, found = timed(partial(ny.score, Execution("partitioned", devices="cpu", workers=2, parts=2)), 12, 3)
    whole, expected = timed(partial(ny.score, Execution("replicated", devices="cpu", workers=2)), 12, 3)
    check(found, expected)
    table.add("NY, partitioned in 2, two workers", cut, "replicated", whole, cut / whole)

    graph = Graph.from_edgelist(florida.frame)
    runs = [florida.run(Execution(devices="cpu", workers=count), graph) for count in (1, 2, 1, 2)]
    check(_scores(runs[0]), _scores(runs[1]))
    one, two = (min(run.report.seconds["batches"] for run in runs[first::2]) for first in (0, 1))
    table.add("FLA, one worker, set-up aside", one, "two workers", two, one / two)
    worlds.two_workers(table)


class SlowedCore(Device):
    """A CPU core that takes three times as long over everything. It takes a GPU's place in the plan."""

    kind = "slowed core"

    def try_out(self, _):
        pass

    def free_memory(self, _):
        return 2**32

    def solver(self, *given):
        return _Slowed(super().solver(*given))


class _Slowed:
    def __init__(self, solver):
        self._solver = solver

    def __getattr__(self, name):
        def call(*given):
            start = time.perf_counter()
            result = getattr(self._solver, name)(*given)
            time.sleep(2 * (time.perf_counter() - start))
            return result

        return call


def balance(names):
    """Two cores, one slowed threefold, planned as a GPU and a CPU are: the timed cut beside the equal one."""
    table = Table(
        "graph", "sources", "cut", "slowed part", "slowed busy", "other busy", "batches, s", "whole call, s"
    )
    with mock.patch.object(discovery, "find_gpus", lambda: ([SlowedCore()], "")):
        for name, count in {"NY": 1000, "delaunay_n15": 10_000}.items():
            sample = graphs.load(name)
            sources = sample.some_sources(count)
            expected = sample.score(sources=sources)
            for label, share in (("timed", None), ("equal", 0.5)):
                result = sample.run(
                    Execution("partitioned", "frontier", workers=1, gpu_share=share), sources=sources
                )
                check(_scores(result), expected)
                report = result.report
                slowed = report.parts[0]["vertices"] / sum(part["vertices"] for part in report.parts)
                busy = (f"{value:.0%}" for value in (slowed, *report.busy.values()))
                table.add(name, count, label, *busy, report.seconds["batches"], sum(report.seconds.values()))


def paper(names):
    """HyBIR beside synchronous, on the frontier solver, between two worker processes."""
    table = Table(
        "graph",
        "sources",
        "border",
        "rounds",
        "s: partitioned / synchronous",
        "less time",
        "exchanges",
        "MB",
        "fewer bytes",
    )
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster,
        Client(cluster) as client,
    ):
        executions = [
            Execution(strategy, "frontier", "cpu", parts=2, client=client)
            for strategy in ("partitioned", "synchronous")
        ]
        for execution in executions:
            for name in ("power", "SiouxFalls_net"):
                graphs.load(name).score(execution, k=20)
        for name in names or ("NY", "bremen_time", "delaunay_n15", "rgg_n_2_15_s0", "web-edu"):
            sample = graphs.load(name)
            for count in (100, 1000):
                sources = sample.some_sources(count)
                expected, runs = sample.score(Execution(devices="cpu", client=client), sources=sources), []
                for execution in executions:
                    seconds, result = timed(partial(sample.run, execution, sources=sources), 0, 1)
                    check(_scores(result), expected)
                    runs.append((seconds, result.report))
                (ours, cut), (theirs, lockstep) = runs
                table.add(
                    name,
                    count,
                    cut.border,
                    cut.refinement_rounds,
                    f"{ours:.2f} / {theirs:.2f}",
                    f"{1 - ours / theirs:.0%}",
                    f"{cut.exchanges:,} / {lockstep.exchanges:,}",
                    f"{cut.bytes_exchanged / 1e6:.2f} / {lockstep.bytes_exchanged / 1e6:.2f}",
                    f"{1 - cut.bytes_exchanged / lockstep.bytes_exchanged:.0%}",
                )
