"""From lines to a scored GeoDataFrame, beside cityseer and beside reading the lines."""

import os
import tempfile
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from benchmarks import families, graphs
from benchmarks.measuring import Table, in_new_process, timed
from hybir_rapids import Graph, centrality

_RADII = [400, 800, 1600, 3200]
_MEASURES = ["betweenness", "closeness"]
_ASKED = {"weight": "length", "normalized": False, "execution": graphs.ONE_WORKER}


def _with_cityseer(lines, **measures):
    from cityseer.metrics import networks
    from cityseer.tools import io

    nodes, edges, structure = io.network_structure_from_nx(io.nx_from_generic_geopandas(lines))
    return networks.centrality_shortest(structure, nodes, _RADII, cycles=False, **measures), edges


def _cityseer_on_one_thread(lines):
    os.environ.update(RAYON_NUM_THREADS="1", CITYSEER_QUIET_MODE="true")
    plain = {"closeness": {"density": "1", "farness": "c"}, "betweenness": {"betweenness": "1"}}
    seconds, (nodes, edges) = timed(partial(_with_cityseer, lines, **plain), 0)
    decay = "exp(-4 * p)"  # p is the distance over the radius.
    decayed, _ = _with_cityseer(lines, closeness={"gravity": decay}, betweenness={"decayed": decay})
    return seconds, nodes.join(decayed.filter(regex="gravity|decayed")), edges


def _agreement(lines, nodes, radius):
    """Return the share of cityseer's junctions at which each of our scores is within 1% of its own."""
    import shapely

    plain = centrality(lines, _MEASURES, cutoff=radius, **_ASKED).vertices
    decayed = centrality(
        lines, ["betweenness", "gravity"], cutoff=radius, decay=4 / radius, **_ASKED
    ).vertices
    _, nearest = KDTree(shapely.get_coordinates(plain.geometry)).query(nodes[["x", "y"]])
    return [
        float(np.isclose(ours.to_numpy()[nearest], nodes[f"cc_{name}_{radius}"], 0.01, 1e-3).mean())
        for name, ours in (
            ("density", plain["reach"]),
            ("farness", plain["farness"]),
            ("gravity", decayed["gravity_centrality"]),
            ("betweenness", plain[graphs.SCORE]),
            ("decayed", decayed[graphs.SCORE]),
        )
    ]


def beside_cityseer(_):
    """Liège, from its lines to a GeoDataFrame of betweenness and closeness at four radii. One thread each."""
    lines = graphs.liege()
    (theirs, nodes, edges), _ = in_new_process(_cityseer_on_one_thread, lines)
    with warnings.catch_warnings(action="ignore"):  # Some of its lines nearly meet.
        ours, _ = timed(lambda: centrality(lines, _MEASURES, cutoff=_RADII, **_ASKED).table)
        Table("ours, s", "cityseer, s", "times faster").add(ours, theirs, theirs / ours)
        table = Table("within 1%, on", "radius", "reach", "farness", "gravity", "betweenness", "with decay")
        # cityseer rounds coordinates to 10 cm, and merges parallel lines.
        for name, given in (("the file's lines", lines), ("cityseer's lines", edges[[edges.geometry.name]])):
            for radius in (_RADII[0], _RADII[-1]):
                shares = _agreement(given, nodes, radius)
                assert min(shares) > 0.8, shares
                table.add(name, radius, *shares)


def _generated_lines(count):
    """Generate a town of bent streets of four points each, in no order."""
    import geopandas
    import shapely

    side, random = round((count / 2) ** 0.5) + 1, np.random.default_rng(0)
    ends = random.permutation(families.grid(side**2).frame[["src", "dst"]].to_numpy())
    places = np.stack(np.divmod(np.arange(side**2), side), axis=1) * 90 + random.uniform(
        -30, 30, (side**2, 2)
    )
    first, last = (places[end] + [400_000, 5_500_000] for end in ends.T)
    bends = [first + share * (last - first) + random.uniform(-4, 4, first.shape) for share in (1 / 3, 2 / 3)]
    return geopandas.GeoDataFrame(
        geometry=shapely.linestrings(np.stack([first, *bends, last], axis=1)), crs=32631
    )


def many_lines(_):
    """A million generated lines: making a `Graph` of them, with its checks, beside reading them."""
    import geopandas

    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        _generated_lines(1_000_000).to_parquet(path := Path(folder, "lines.parquet"))
        reading, lines = timed(partial(geopandas.read_parquet, path), 4)
        ours, graph = timed(partial(Graph.from_edgelist, lines), 4)
    side = round(graph.number_of_vertices() ** 0.5)
    assert (graph.number_of_vertices(), len(lines)) == (side**2, 2 * side * (side - 1))
    Table("lines", "to a graph, s", "reading GeoParquet, s", "ratio").add(
        len(lines), ours, reading, ours / reading
    )
