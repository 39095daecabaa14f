"""One call for many results, beside a loop of calls."""

from functools import partial

import numpy as np
import pandas as pd

from benchmarks import batch, graphs
from benchmarks.measuring import Table, check, timed
from hybir_rapids import Graph, betweenness, centrality, closeness

_ONE = graphs.ONE_WORKER
_MEASURES = ["betweenness", "closeness", "harmonic"]
_LOOPED_GROUPS = 250


def _in_separate_calls(frame, weight, cutoffs):
    graph, columns = Graph.from_edgelist(frame), {}
    for cutoff in cutoffs:
        asked = {"weight": weight, "cutoff": cutoff, "execution": _ONE}
        results = [betweenness(graph, **asked), *(closeness(graph, harmonic=one, **asked) for one in (0, 1))]
        for measure, result in zip(_MEASURES, results, strict=True):
            name = f"{measure}_centrality"
            columns[name + f"_{cutoff}" * bool(cutoff)] = result.vertices[name]
    return columns


def measures(_):
    """`centrality` with three measures at three cutoffs, beside nine calls on one `Graph`. One worker."""
    table = Table("graph", "one call, s", "nine calls, s", "times faster")
    for name, frame, weight, cutoffs in (
        ("karate", graphs.load("karate.csv").frame, None, [2, 3, None]),
        ("Liège", graphs.liege_edges(), "metres", [400, 800, None]),
        ("PGPgiantcompo", graphs.load("PGPgiantcompo").frame, None, [2, 3, None]),
    ):
        asked = {"weight": weight, "cutoff": cutoffs, "execution": _ONE}
        ours, found = timed(
            lambda frame=frame, asked=asked: centrality(frame, _MEASURES, **asked).vertices, 4
        )
        theirs, expected = timed(partial(_in_separate_calls, frame, weight, cutoffs), 4)
        for column, values in expected.items():
            check(found[column], values)
        table.add(name, ours, theirs, theirs / ours)


def _scores(frame, measure, **asked):
    result = centrality(frame, measure, weight="length", execution=_ONE, **asked)
    return result.vertices[f"{measure}_centrality"]


def _in_a_loop(frame, measure, **asked):
    return pd.concat([_scores(rows, measure, **asked) for _, rows in frame.groupby("graph")])


def groups_with_lengths(_):
    """`by=` on 5,000 graphs of 30 vertices with real lengths. The loop's time is projected from 250."""
    frame = batch.many(5000, 30, 90)
    frame["length"] = graphs.LENGTHS["real"](np.random.default_rng(0), len(frame))
    some = frame[frame["graph"] < _LOOPED_GROUPS]
    table = Table("measure", "cutoff", "by, s", "a loop of calls, s", "times faster")
    for measure in (*_MEASURES, "gravity"):
        for cutoff in (None, 40):
            asked = {"cutoff": cutoff, "decay": 0.02 if measure == "gravity" else None}
            ours, found = timed(partial(_scores, frame, measure, by="graph", **asked), 1)
            theirs, expected = timed(partial(_in_a_loop, some, measure, **asked), 1)
            check(found[: len(expected)].to_numpy(), expected.to_numpy())
            theirs *= len(frame) / len(some)
            table.add(measure, cutoff or "none", ours, theirs, theirs / ours)
