"""Social, web and transaction graphs: large, weighted, and mostly with sampled sources."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks import graphs, peers
from benchmarks.choices import time_within
from benchmarks.draws import algorithms_for
from benchmarks.measuring import Table, check, in_new_process, timed
from hybir_rapids import Execution
from hybir_rapids.algorithms.brandes.algorithm import Brandes
from hybir_rapids.inputs.question import Question
from hybir_rapids.job.answering import read, score_all
from hybir_rapids.overrides import overriding
from tests.support.jobs import job_of, planned

#: A graph, its lengths, and the number of sources.
JOBS = [
    ("MIT8", "decimal", None),
    ("cond-mat-2005", "1 to 5", 2000),
    ("gowalla", "decimal", 1000),
    ("gowalla", "real", 1000),
    ("gowalla", None, 1000),
    ("NYClimateMarch2014", None, 2000),
    ("cnr-2000", None, 1000),
    ("astro-ph", None, None),
    ("Kronecker 20", None, 10),
    ("Kronecker 20", None, 100),
]
_ONE = Execution(devices="cpu", workers=1)


def _jobs(names):
    for name, lengths, count in JOBS:
        if not names or name in names:
            sample = graphs.load(name).with_lengths(lengths) if lengths else graphs.load(name)
            label = [name, lengths and f"{lengths} lengths", f"k = {count:,}" if count else "exact"]
            yield ", ".join(filter(None, label)), sample, count and sample.some_sources(count)


def beside_igraph(names):
    """The whole call with one worker, beside igraph on the same sources, whose scores it must equal."""
    table = Table("job", "kind", "edges", "ours, s", "igraph, s", "times faster")
    for label, sample, sources in _jobs(names):
        score = partial(sample.score, sources=sources)
        before, found = timed(score, 12, 3)
        theirs, expected = timed(partial(peers.Igraph(sample).scores, sources), 0)
        ours = min(before, timed(score, 5, 2)[0])
        # igraph takes real lengths within a relative 1e-10 for ties, which moves a few scores a little.
        check(found, expected, outliers=1e-3 if "real" in label else 0)
        kind = "social, weighted" if sample.weight else "social and web"
        table.add(label, kind, len(sample.frame), ours, theirs, theirs / ours)


def plans(names):
    """The batches' time over what `explain` says; and the whole call over that of the best forced plan."""
    table = Table("job", "explained, s", "measured, s", "measured / explained", "auto / best")
    for label, sample, sources in _jobs(names):
        question = Question(weight=sample.weight, sources=sources, edge_scores=False)
        asked = sample.frame, sample.directed, question, _ONE
        with planned(job_of(*asked)) as route:
            explained = route.first_plan.seconds
        measured = min(score_all(read(*asked)).report.seconds["batches"] for _ in range(2))
        auto, expected = time_within(None, partial(sample.score, sources=sources))
        forced = [("replicated", way) for way in algorithms_for(sample)]
        forced += [("partitioned", way) for way in algorithms_for(sample) if way.takes_borders]
        times = []
        for strategy, way in forced:
            execution = Execution(strategy, devices="cpu", workers=1)
            with overriding(algorithm=way):
                if run := time_within(1.5 * auto + 0.2, partial(sample.score, execution, sources=sources)):
                    check(run[1], expected)
                    times.append(run[0])
        table.add(label, explained, measured, measured / explained, auto / min(times, default=auto))


def _from_file(path, count):
    sample = graphs.Sample(
        "", pd.DataFrame(np.load(path).T, columns=["src", "dst"], copy=False), directed=False
    )
    sources = sample.some_sources(count)
    return *timed(partial(sample.score, sources=sources), 60, 2), int(sample.frame.memory_usage().sum())


def growth(scales):
    """Kronecker graphs at k = 10. Memory is the process's peak, libraries included, less the user's frame."""
    table = Table("generated graph", "edges", "s", "ns an edge", "bytes an edge")
    for scale in map(int, scales or (20, 22)):
        sample = graphs.kronecker(scale)
        with tempfile.TemporaryDirectory() as folder:
            np.save(path := Path(folder, "edges.npy"), np.ascontiguousarray(sample.frame.to_numpy().T))
            (seconds, found, frame), peak = in_new_process(_from_file, path, 10)
        with overriding(algorithm=Brandes):
            check(found, sample.score(Execution(devices="cpu"), sources=sample.some_sources(10)))
        edges = len(sample.frame)
        table.add(sample.name, edges, seconds, 1e9 * seconds / edges, (peak - frame) / edges)


def two_workers(table):
    for name, count in (("gowalla", 1000), ("Kronecker 20", 10)):
        sample, times = graphs.load(name), {1: [], 2: []}
        expected = sample.score(sources=sample.some_sources(count))
        for workers in [1, 2] * 5:
            execution = Execution(devices="cpu", workers=workers)
            seconds, found = timed(partial(sample.score, execution, sources=sample.some_sources(count)), 0)
            check(found, expected)
            times[workers].append(seconds)
        one, two = map(min, times.values())
        table.add(f"{name}, k = {count:,}, one worker", one, "two workers", two, one / two)
