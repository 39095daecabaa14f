"""A GeoDataFrame of lines goes in, and comes out with scores."""

import json
import zipfile

import geopandas
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import shapely
from matplotlib.figure import Figure
from shapely import LineString, MultiLineString, Point

from hybir_rapids import Graph, InputError, betweenness, centrality, closeness, read_graph, vitality
from hybir_rapids.command.main import main
from hybir_rapids.files.formats import maps
from tests.support.graphs import SCORE, assert_close, grid

BELGIUM, ORIGIN = 3812, np.array([735_000.0, 648_000.0])
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def lines_of(*shapes, crs=BELGIUM, **columns):
    moved = [shapely.transform(one, lambda points: points + ORIGIN) for one in shapes]
    return geopandas.GeoDataFrame(columns, geometry=moved, crs=crs)


def town(side=7):
    """Bent streets on a jittered grid; and the same as a table of ends and lengths."""
    rng, table = np.random.default_rng(0), grid(side)
    points = 100 * np.stack(np.divmod(np.arange(side**2), side), axis=1) + rng.uniform(-20, 20, (side**2, 2))
    tails, heads = points[table["src"]], points[table["dst"]]
    shapes = shapely.linestrings(
        np.stack([tails, (tails + heads) / 2 + rng.uniform(-9, 9, tails.shape), heads], axis=1)
    )
    lines = lines_of(*shapes, highway=rng.choice(["primary", "service"], len(table)), name=table.index // 3)
    return lines.set_axis(range(500, 500 + len(table))), table.assign(length=shapely.length(shapes))


def test_lines_score_as_their_table_does():
    lines, table = town()
    result = centrality(lines, ["betweenness", "closeness"], weight="length", cutoff=[300, None])
    expected = centrality(table, ["betweenness", "closeness"], weight="length", cutoff=[300, None])
    scored, reach = result.table, expected.vertices["reach_300"].to_numpy()
    assert scored.crs == lines.crs and scored[list(lines)].equals(lines) and SCORE not in lines
    assert_close(scored[[f"{SCORE}_300", SCORE]], expected.rows)
    assert_close(scored["reach_300"], (reach[table["src"]] + reach[table["dst"]]) / 2)
    assert result.vertices.crs == lines.crs and result.vertices.geometry[0] == Point(
        lines.geometry.iloc[0].coords[0]
    )


@pytest.mark.parametrize("crs", [4326, 3857, 4807, "+proj=tmerc +lon_0=5.5 +units=us-ft +ellps=GRS80"])
def test_lengths_are_metres_in_any_system(crs):
    lines, _ = town()
    found, expected = (closeness(one, weight="length").table["farness"] for one in (lines.to_crs(crs), lines))
    assert_close(found, expected, rtol=2e-4)


def test_a_column_named_length_and_columns_of_ends_are_read_as_ever():
    lines, table = town()
    assert_close(betweenness(lines.assign(length=1), weight="length").rows, betweenness(table).rows)
    for ends in (["u", "v"], ["here", "there"]):
        given = geopandas.GeoDataFrame(
            table[["src", "dst"]].set_axis(ends, axis=1) + 10, geometry=lines.geometry.array
        )
        assert betweenness(given).vertices["vertex"].tolist() == list(range(10, 59))


def test_with_no_system_lengths_are_in_the_datas_units():
    lines = town()[0].to_crs(4326).set_crs(None, allow_override=True)
    with pytest.warns(UserWarning, match="no coordinate system"):
        assert closeness(lines, weight="length").vertices["farness"].max() < 1
    assert len(betweenness(lines).vertices) == 49


def test_ends_meet_to_the_millimetre_and_bridges_stay_apart():
    road, bridge = LineString([(0, 0), (50, 0), (100, 0)]), LineString([(50, -50), (50, 0), (50, 50)])
    onward, ring = LineString([(100.0006, 0.0006), (200, 0)]), LineString([(0, 0), (-9, 9), (-9, -9), (0, 0)])
    assert betweenness(lines_of(road, bridge, onward, ring), normalized=False).rows.tolist() == [2, 1, 2, 0]


def test_near_misses_and_ends_on_middles_are_told_and_snap_joins():
    lines = lines_of(LineString([(0, 0), (100, 0)]), LineString([(100.3, 0), (200, 0)]))
    with pytest.warns(UserWarning, match=r"in 1 place.*at \(735100.*snap="):
        assert betweenness(lines, normalized=False).rows.tolist() == [1, 1]
    assert betweenness(Graph.from_edgelist(lines, snap=0.5), normalized=False).rows.tolist() == [2, 2]
    with pytest.warns(UserWarning, match=r"in 1 place.*middle of another.*\(735400, 648300\), beside row 0"):
        betweenness(
            lines_of(
                LineString([(0, 0), (800, 600)]),
                *shapely.linestrings([[(400, 300 + 5 * at), (400, 305 + 5 * at)] for at in range(60)]),
            )
        )


def test_directions_parts_and_heights():
    parts = MultiLineString([[(150, 0), (200, 0)], [(100, 0), (150, 0)]])
    lines = lines_of(LineString([(0, 0), (100, 0)]), parts, oneway=[0, 1])
    assert betweenness(lines, normalized=False).rows.tolist() == [3, 2]
    raised = lines[:1].assign(geometry=[shapely.force_3d(lines.geometry[0], 30)]).drop(columns="oneway")
    assert closeness(raised, weight="length").vertices["farness"].tolist() == [100, 100]


@pytest.mark.parametrize(
    ("shape", "message"),
    [
        (None, "row 1 has no geometry"),
        (LineString(), "row 1 has no geometry"),
        (Point(0, 0), "row 1 is a Point"),
        (MultiLineString([[(0, 0), (9, 0)], [(50, 0), (60, 0)]]), "row 1 is a line of several parts"),
    ],
)
def test_what_is_no_line_is_refused_by_row(shape, message):
    with pytest.raises(InputError, match=message):
        betweenness(lines_of(LineString([(0, 0), (0, 90)]), shape))


def test_closing_one_of_two_lines_between_the_same_junctions():
    lines = lines_of(
        LineString([(0, 0), (80, 0)]), LineString([(0, 0), (40, 30), (80, 0)]), LineString([(80, 0), (99, 0)])
    )
    assert vitality(lines, edges=lines, weight="length").iloc[:, 2:].values.tolist() == [
        [40, 0],
        [0, 0],
        [0, 2],
    ]
    closed = Graph.from_edgelist(lines).without(edges=lines[:1])
    assert betweenness(closed, weight="length", normalized=False).table[SCORE].tolist() == [0, 2, 2]


def test_groups_of_lines():
    lines, _ = town()
    found = betweenness(lines, weight="length", by="highway")
    own = lines[lines["highway"] == "service"]
    assert_close(found.table.loc[own.index, SCORE], betweenness(own, weight="length").rows)


def test_pictures_have_the_true_shapes_and_take_axes():
    lines, axes = town()[0], Figure().subplots()
    assert betweenness(lines).plot(ax=axes) is axes
    assert {len(shape) for shape in axes.collections[0].get_segments()} == {3}
    nodes = pd.DataFrame({"y": [0, 1, 2], "x": [5, 6, 5]}, index=pd.Index([7, 8, 9], name="osmid"))
    drawn = betweenness(nx.path_graph([7, 8, 9])).plot(coordinates=nodes, ax=Figure().subplots())
    assert drawn.collections[0].get_segments()[0].tolist() == [[5, 0], [6, 1]]


@pytest.mark.parametrize(
    ("given", "out"),
    [("gpkg", "geojson"), ("geojson", "parquet"), ("parquet", "gpkg"), ("shp", "gpkg"), ("zip", "csv")],
)
def test_files_in_and_out(tmp_path, given, out):
    lines, source, target = town()[0], tmp_path / f"streets.{given}", tmp_path / f"scores.{out}"
    lines.to_parquet(source) if given == "parquet" else lines.to_file(
        source.with_suffix(".shp") if given == "zip" else source
    )
    if given == "zip":
        with zipfile.ZipFile(source, "w") as archive:
            for ending in ("shp", "shx", "dbf", "prj"):
                archive.write(tmp_path / f"streets.{ending}", f"streets.{ending}")
    flags = ["--weight", "length", "--cutoff", "300", "--edges", "--plot", str(tmp_path / "map.png"), "-q"]
    assert main(["run", str(source), *flags, "-o", str(target)]) == 0
    found = {"parquet": geopandas.read_parquet, "csv": pd.read_csv}.get(out, geopandas.read_file)(target)
    assert_close(found[SCORE], betweenness(lines, weight="length", cutoff=300).rows)
    assert found["highway"].tolist() == lines["highway"].tolist() and (out == "csv" or found.crs == lines.crs)


def test_layers_and_a_missing_extra(tmp_path, monkeypatch):
    lines, path = town()[0], tmp_path / "town.gpkg"
    lines.to_file(path, layer="streets")
    lines[:3].to_file(path, layer="rails")
    with pytest.raises(InputError, match=r"several layers; choose with member="):
        read_graph(path)
    assert read_graph(path, member="rails").number_of_edges() == 3
    assert main(["run", str(path), "--member", "streets", "-q", "-o", str(tmp_path / "points.geojson")]) == 0
    assert json.loads((tmp_path / "points.geojson").read_text())["features"][0]["geometry"]["type"] == "Point"
    monkeypatch.setattr(maps, "find_spec", lambda _: None)
    with pytest.raises(InputError, match=r"pip install 'hybir_rapids\[geo\]'"):
        read_graph(path)
