"""On a real GPU only: we and cuGraph, from the same cuDF frame."""

from functools import partial

from benchmarks import graphs
from benchmarks.measuring import Table, timed
from hybir_rapids import Execution, hybrid_betweenness_centrality
from hybir_rapids.devices import discovery


def beside_cugraph(names):
    """Exact scores. cuGraph's time is projected from 256 sources, and its graph is built beforehand."""
    found, why_not = discovery.find_gpus()
    if not found:
        print(f"\nNot run: there is no GPU ({why_not}).")
        return
    import cudf
    import cugraph

    table = Table("graph", "cuGraph, projected, s", "GPU, s", "GPU and CPUs, s", "times faster")
    for name in names or ("NY", "FLA", "delaunay_n15", "PGPgiantcompo", "MIT8"):
        sample = graphs.load(name)
        frame, graph = cudf.from_pandas(sample.frame), cugraph.Graph()
        graph.from_cudf_edgelist(frame, source="src", destination="dst")
        sources = cudf.Series(sample.some_sources(256))
        theirs = (
            timed(partial(cugraph.betweenness_centrality, graph, k=sources))[0] / len(sources) * sample.size
        )
        ours = []
        for devices in ("gpu", "auto"):
            score = partial(hybrid_betweenness_centrality, frame, execution=Execution(devices=devices))
            score(verify=True)
            ours.append(timed(score)[0])
        table.add(name, theirs, *ours, theirs / min(ours))
