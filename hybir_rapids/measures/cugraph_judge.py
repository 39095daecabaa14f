"""cuGraph as a second judge of betweenness, where it can answer."""

from importlib.util import find_spec

import numpy as np

from hybir_rapids.devices import discovery
from hybir_rapids.devices.interface import cause_of
from hybir_rapids.graph.demand import Demand
from hybir_rapids.graph.network import Network
from hybir_rapids.numerics.arrays import Array
from hybir_rapids.numerics.labels import no_cutoff

#: cuGraph sums in float32.
TOLERANCE = 1e-4
# It counts paths in integers as wide as the ids that it is given.
_MOST_PATHS, _MOST_VERTICES = 2**63 - 1, 2**24


def ask(network: Network, sample: Demand, weighted: bool, most_paths: int) -> tuple[str, Array | None]:
    """Return why cuGraph gives no answer; or else its sums, with endpoints."""
    if reason := _why_not(network, sample, weighted, most_paths):
        return reason, None
    try:
        return "", cugraph_dependencies(network, np.flatnonzero(sample.sources))
    except Exception as failure:  # The reference has agreed, and that stands.
        return f"cuGraph gave no answer ({cause_of(failure)})", None


def _why_not(network: Network, sample: Demand, weighted: bool, most_paths: int) -> str:
    plain = (sample.targets == 1).all() and np.isin(sample.sources, (0, 1)).all()
    if weighted:
        return "cuGraph ignores weights"
    if not plain or sample.decay or sample.cutoff < no_cutoff(network.arcs.lengths.dtype):
        return "cuGraph has no cutoff, decay, targets, pairs or vertex weights"
    if most_paths > _MOST_PATHS:
        return "cuGraph's integer path counts would wrap"
    if network.arcs.vertex_count > _MOST_VERTICES:
        return "cuGraph counts the vertices that a source reaches in float32, which holds too few"
    if not len(network.rows) or not sample.sources.any():
        return "there is no path for cuGraph to score"
    if find_spec("cugraph") is None:
        return "cuGraph is not installed"
    return "" if discovery.usable_gpus()[0] else "cuGraph has no GPU to run on"


def cugraph_dependencies(network: Network, sources: Array) -> Array:
    """Return cuGraph's raw sums with endpoints: the one form whose scale is k (n - 1) in every case."""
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
