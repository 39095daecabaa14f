"""A sample of sources, run through the job's own plan and through a judge."""

import logging
from collections.abc import Callable
from importlib.util import find_spec
from typing import Any

import numpy as np
from dask.utils import format_time

from hybir_rapids.devices import discovery
from hybir_rapids.devices.interface import cause_of
from hybir_rapids.errors import VerificationError
from hybir_rapids.graph.demand import Demand, Dependencies, Pairs
from hybir_rapids.graph.network import Network
from hybir_rapids.graph.reference import brandes, distance_sums, unrounded
from hybir_rapids.job.preparing import Job
from hybir_rapids.numerics.arrays import Array
from hybir_rapids.numerics.labels import no_cutoff

_MOST_SOURCES, _FEWEST_SOURCES = 32, 2
_REFERENCE_ARCS, _SECONDS_PER_ARC, _WORTH_A_NOTICE = 10_000_000, 4e-7, 10
_REFERENCE_TOLERANCE = 1e-9
# cuGraph sums in float32, and counts paths in integers as wide as the ids it is given.
_CUGRAPH_TOLERANCE, _CUGRAPH_MOST_PATHS = 1e-4, 2**63 - 1
_CUGRAPH_MOST_VERTICES = 2**24
_NAMED = 3


def verify(job: Job, demand: Demand, run: Callable[[Demand], Dependencies]) -> dict[str, Any]:
    """The report's entry, if the scores agree."""
    edges, network, weight = job.edges, job.network, job.question.lengths
    candidates = np.flatnonzero(demand.sources)
    size = min(
        len(candidates),
        max(min(_REFERENCE_ARCS // (len(network.arcs.heads) + 1), _MOST_SOURCES), _FEWEST_SOURCES),
    )
    if (seconds := size * len(network.arcs.heads) * _SECONDS_PER_ARC) > _WORTH_A_NOTICE:
        notice = "hybir_rapids: verifying %d sources in plain Python, which takes about %s"
        logging.getLogger("hybir_rapids").warning(notice, size, format_time(seconds))
    chosen = np.random.default_rng(0).choice(candidates, size, replace=False)
    sources = demand.sources * np.isin(np.arange(len(demand.sources)), chosen)
    sample = demand._replace(sources=sources, symmetric=False, on_arcs=not demand.metric, with_squares=False)
    if pairs := demand.pairs:
        sample = sample.only(Pairs.of(pairs.sources, pairs.targets, pairs.weights * sources[pairs.sources]))
    given = None if weight is None else edges.lengths(edges.column_for(weight))
    lengths, cutoff = unrounded(network, given, sample.cutoff)
    judge = "the built-in reference"
    on = "" if network.tick.exact else " on the unrounded lengths (round them to the digits that matter)"

    def vertex_name(vertex: int) -> str:
        return f"vertex {edges.id_of(vertex % len(edges.ids))!r}"

    def edge_name(row: int) -> str:
        return f"edge ({edges.id_of(edges.tails[row])!r}, {edges.id_of(edges.heads[row])!r})"

    if demand.metric:
        found, expected = (
            sums.vertices - np.outer(sources, [1, 0])
            for sums in (run(sample), distance_sums(network, sample))
        )
        error = max(
            _compare(
                np.maximum(found[:, at], 0),
                np.maximum(expected[:, at], 0),
                _REFERENCE_TOLERANCE,
                judge,
                vertex_name,
            )
            for at in (0, 1)
        )
        return {"judge": judge, "reason": "cuGraph has no such measure", "sources": size, "error": error}

    def judged(some: Demand) -> tuple[Dependencies, int, float]:
        ours, reference = run(some), brandes(network, len(edges.tails), some._replace(cutoff=cutoff), lengths)
        rows = network.by_row(ours.arcs, len(edges.tails))
        error = max(
            _compare(ours.vertices, reference.vertices, _REFERENCE_TOLERANCE, judge + on, vertex_name),
            _compare(rows, reference.rows, _REFERENCE_TOLERANCE, judge + on, edge_name),
        )
        return ours, reference.most_paths, error

    ours, most_paths, error = judged(sample)
    if demand.symmetric:  # Such a job counts each pair from one end only, which the run above did not.
        error = max(error, judged(sample._replace(targets=sources, symmetric=True))[2])
    if not (reason := _why_not_cugraph(network, sample, given is not None, most_paths)):
        try:
            theirs = cugraph_dependencies(network, chosen)
        except Exception as failure:  # The reference has agreed, and that stands.
            reason = f"cuGraph gave no answer ({cause_of(failure)})"
        else:
            judge, reason = "cuGraph", "the built-in reference agrees too"
            error = _compare(
                ours.with_endpoints(network.arcs), theirs, _CUGRAPH_TOLERANCE, judge, vertex_name
            )
    return {"judge": judge, "reason": reason, "sources": size, "error": error}


def _why_not_cugraph(network: Network, sample: Demand, weighted: bool, most_paths: int) -> str:
    plain = (sample.targets == 1).all() and np.isin(sample.sources, (0, 1)).all()
    if weighted:
        return "cuGraph ignores weights"
    if not plain or sample.cutoff < no_cutoff(network.arcs.lengths.dtype):
        return "cuGraph has no cutoff, targets, pairs or vertex weights"
    if most_paths > _CUGRAPH_MOST_PATHS:
        return "cuGraph's integer path counts would wrap"
    if network.arcs.vertex_count > _CUGRAPH_MOST_VERTICES:
        return "cuGraph counts the vertices that a source reaches in float32, which holds too few"
    if not len(network.rows) or not sample.sources.any():
        return "there is no path for cuGraph to score"
    if find_spec("cugraph") is None:
        return "cuGraph is not installed"
    return "" if discovery.usable_gpus()[0] else "cuGraph has no GPU to run on"


def cugraph_dependencies(network: Network, sources: Array) -> Array:
    """cuGraph's raw sums with endpoints: the one form whose scale is k (n - 1) in every case."""
    import cudf
    import cugraph

    size, (tails, heads) = network.arcs.vertex_count, network.row_ends
    if not network.directed:  # Of (u, v) and (v, u), cuGraph would keep only the more numerous.
        tails, heads = np.minimum(tails, heads), np.maximum(tails, heads)
    frame = cudf.DataFrame({"src": tails.astype(np.int64), "dst": heads.astype(np.int64)})
    graph = (cugraph.MultiGraph if network.multigraph else cugraph.Graph)(directed=network.directed)
    graph.from_cudf_edgelist(
        frame,
        source="src",
        destination="dst",
        renumber=False,
        vertices=cudf.Series(np.arange(size, dtype=np.int64)),
    )
    scores = cugraph.betweenness_centrality(
        graph, k=cudf.Series(sources.astype(np.int64)), normalized=True, endpoints=True
    ).to_pandas()
    return np.bincount(scores["vertex"], scores["betweenness_centrality"], size) * len(sources) * (size - 1.0)


def _compare(ours: Array, theirs: Array, tolerance: float, judge: str, name: Callable[[int], str]) -> float:
    """The largest relative error."""
    floor = 1e-12 * np.abs(theirs).max(initial=0) + 1e-300
    errors = np.nan_to_num(np.abs(ours - theirs) / np.maximum(np.abs(theirs), floor), nan=np.inf)
    if wrong := int((errors > tolerance).sum()):
        worst = np.argsort(-errors, kind="stable")[: min(wrong, _NAMED)]
        details = "; ".join(f"{name(i)} has {ours[i]:.12g}, not {theirs[i]:.12g}" for i in worst)
        raise VerificationError(
            f"{wrong} score(s) on the sampled sources differ from those of {judge}. The worst: {details}"
        )
    return float(errors.max(initial=0))
