"""Scores within epsilon, beside NetworKit's KADABRA and beside our own exact job."""

import time
from functools import partial
from unittest import mock

import numpy as np

from benchmarks import graphs
from benchmarks.measuring import Table, timed
from hybir_rapids import Execution
from hybir_rapids.job.interface import Route
from hybir_rapids.runtime.plan import Plan

_ONE = Execution(devices="cpu", workers=1)
_DELTA = 0.1


def _kadabra(sample, epsilon):
    """Its graph is built beforehand. Its undirected scores are twice ours."""
    import networkit

    networkit.setNumberOfThreads(1)
    networkit.setSeed(0, False)
    graph = networkit.Graph(sample.size)
    graph.addEdges(tuple(sample.frame[end].to_numpy(np.uint64) for end in ("src", "dst")))

    def run():
        scorer = networkit.centrality.KadabraBetweenness(graph, epsilon, _DELTA)
        scorer.run()
        return np.array(scorer.scores()) / 2

    return run


def _ours(sample, epsilon):
    seconds, result = timed(
        partial(sample.vertices_only, _ONE, epsilon=epsilon, delta=_DELTA, random_state=0), 8, 3
    )
    said = result.report.sampling
    return seconds, result.vertices[graphs.SCORE].to_numpy(), f"{said['samples']:,} {said['method']}"


def _difference(found, expected, most):
    np.testing.assert_allclose(found, expected, rtol=0, atol=most)
    return float(np.abs(found - expected).max())


def within_epsilon(names):
    """Vertex scores, the whole call with one worker. Each pair of results must agree within both errors."""
    table = Table("epsilon 0.005", "samples", "ours, s", "KADABRA, s", "times faster", "largest difference")
    for name in names or ("gowalla", "NYClimateMarch2014", "Kronecker 20"):
        sample = graphs.load(name)
        ours, found, samples = _ours(sample, 0.005)
        theirs, expected = timed(_kadabra(sample, 0.005), 8, 3)
        difference = _difference(found, expected, 0.01)
        table.add(name, samples, ours, theirs, theirs / ours, difference)

    table = Table("epsilon 0.01", "samples", "ours, s", "exact, projected, s", "share", "largest difference")
    for lengths in ("decimal", "real"):
        sample = graphs.load("gowalla").with_lengths(lengths)
        ours, found, samples = _ours(sample, 0.01)
        exact = _projected_exact(sample)
        expected = sample.vertices_only(_ONE, k=2000, random_state=0).vertices[graphs.SCORE]
        difference = _difference(found, expected, 0.03)
        table.add(f"gowalla, {lengths} lengths", samples, ours, exact, ours / exact, difference)
    _cost_of_the_standard_error()


def _projected_exact(sample, batches=24):
    """From some of the exact job's own batches, spread over its order."""
    start, every, share = time.perf_counter(), Plan.batches, []

    def some(plan, wanted):
        share.append(batches / len(found := every(plan, wanted)))
        return found[:batches]

    with mock.patch.object(Plan, "batches", some):
        seconds = sample.vertices_only(_ONE).report.seconds["batches"]
    return time.perf_counter() - start - seconds + seconds / share[0]


def _cost_of_the_standard_error():
    table = Table("plain k", "with the standard error, s", "without, s", "ratio")
    for name, count in (("gowalla", 500), ("NY", 100)):
        score, times = (
            partial(graphs.load(name).vertices_only, _ONE, k=count, random_state=0),
            {True: [], False: []},
        )
        for estimated in [True, False] * 5:
            with mock.patch.object(Route, "has_squares", return_value=estimated):
                times[estimated].append(timed(score, 0)[0])
        with_it, without = map(min, times.values())
        table.add(f"{name}, k = {count}", with_it, without, with_it / without)
