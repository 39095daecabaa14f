"""Every format that is known, read or refused, and how it is recognised: by content, then by name."""

import re
from collections.abc import Callable
from typing import NamedTuple

from hybir_rapids.errors import InputError
from hybir_rapids.files.file import File
from hybir_rapids.files.formats import columnar, lists
from hybir_rapids.files.formats.delimited import read_delimited
from hybir_rapids.files.formats.dimacs import read_dimacs
from hybir_rapids.files.formats.gexf import read_gexf
from hybir_rapids.files.formats.gml import read_gml
from hybir_rapids.files.formats.graphml import read_graphml
from hybir_rapids.files.formats.json_graph import read_json
from hybir_rapids.files.formats.maps import read_map
from hybir_rapids.files.formats.matrix import is_matrix, read_matrix
from hybir_rapids.files.formats.matrix_market import read_matrix_market
from hybir_rapids.files.formats.metis import is_metis, read_metis
from hybir_rapids.files.formats.pajek import read_pajek
from hybir_rapids.files.formats.parquet import read_parquet
from hybir_rapids.files.formats.tntp import read_tntp
from hybir_rapids.files.formats.xlsx import read_xlsx
from hybir_rapids.files.unpacking import COMPRESSED_ENDINGS
from hybir_rapids.inputs.edge_list import EdgeList

_HEAD = 1 << 20


class Format(NamedTuple):
    title: str
    #: The reader; or for a format that is refused, the way forward.
    read: Callable[[File], EdgeList] | str
    endings: str = ""
    #: How its bytes start, or how its text does.
    magic: bytes = b""
    start: bytes = b""
    #: For formats with no mark of their own. It is tried only if the name says nothing.
    resembles: Callable[[File], bool] | None = None


def _below(comments: bytes, pattern: bytes) -> bytes:
    return rb"(?:\s++|(?:%s)[^\n]*+)*+(?:%s)" % (comments, pattern)


def _xml(root: bytes) -> bytes:
    return rb"\s*+(?=<)(?s:.*?)<(?:\w+:)?(?:%s)[\s>]" % root


def _is_sif(file: File) -> bool:
    kinds = rb"pp|pd|pr|rc|cr|gl|pm|mp|interacts[-_ ]with|in-complex-with|controls-[\w-]+"
    return bool(re.match(rb"(?:[^\s,;]+[ \t](?:%s)[ \t][^\n]+(?:\n|\Z)){3}" % kinds, file.text.data[:_HEAD]))


_C = rb"[cC](?=\s)"
_EXPORT = "save its edges as CSV or Parquet, or the graph as GraphML"
_SHAPES = "save its lines as a GeoPackage, as GeoPandas or QGIS can"

#: By the name that `--format` takes.
FORMATS = {
    "delimited": Format("delimited text", read_delimited),
    "parquet": Format("Parquet", read_parquet, ".parquet .pq .geoparquet", rb"PAR1[\x00-\x1f]"),
    "feather": Format("Feather", columnar.read_feather, ".feather .arrow", rb"ARROW1\0|FEA1\0|\xff{4}"),
    "orc": Format("ORC", columnar.read_orc, ".orc", rb"ORC(?s:.{0,200}?)[\x00-\x08]"),
    "gpkg": Format("a GeoPackage", read_map, ".gpkg", rb"SQLite format 3\0(?s:.{52})GP"),
    "shp": Format("a shapefile", read_map, ".shp", rb"\0\0\x27\x0a"),
    "geojson": Format(
        "GeoJSON",
        read_map,
        ".geojson",
        start=rb'\s*\{(?:(?s:.*?)"type"\s*:\s*"FeatureCollection"|\s*"type"\s*:\s*"(?:Feature|\w*LineString)")',
    ),
    "xlsx": Format("an Excel workbook", read_xlsx, ".xlsx .xlsm", rb"PK\x03\x04"),
    "mtx": Format("Matrix Market", read_matrix_market, ".mtx", start=rb"(?i)\s*%+MatrixMarket"),
    "tntp": Format("TNTP", read_tntp, ".tntp", start=_below(b"~", rb"(?i:<NUMBER OF|<FIRST THRU)")),
    "graphml": Format("GraphML", read_graphml, ".graphml .graphmlz", start=_xml(b"graphml")),
    "gexf": Format("GEXF", read_gexf, ".gexf", start=_xml(b"gexf")),
    "gml": Format(
        "GML", read_gml, ".gml", start=_below(rb"#|(?i:creator|version|comment)\s", rb"graph\s*\[")
    ),
    "pajek": Format(
        "Pajek",
        read_pajek,
        ".paj .pajek",
        start=_below(b"[%#]", rb"(?:[^\n]*\n){0,20}?[ \t]*(?i:\*(?:vertices|network))(?=\s)"),
    ),
    "json": Format("JSON", read_json, ".json .jsonl", start=rb"""\s*(?:\{\s*["}]|\[\s*(?:\{|\[\s*["\d-]))"""),
    "dimacs": Format(
        "DIMACS",
        read_dimacs,
        ".gr .dimacs",
        start=_below(
            _C,
            rb"[pP][ \t]+(?i:sp|tw|edges?|col|max|ds|cep)(?:[ \t]++[0-9]++){2}"
            rb"|(?:a(?:[ \t]++[0-9]++){2}[ \t]+[0-9.]+\s*+(?:\Z|(?=[ac]\s))){2}",
        ),
    ),
    "adjlist": Format("an adjacency list", lists.read_adjacency_list, ".adjlist", start=lists.NETWORKX_STAMP),
    "edgelist": Format(
        "an edge list with dicts",
        lists.read_dict_edges,
        start=_below(rb"#\s", rb"""[^\n{"]+[ \t,;|]\{(?:\}|'[^\n]*\})[ \r]*(?:\n|\Z)"""),
    ),
    "sif": Format("SIF", lists.read_sif, ".sif", resembles=_is_sif),
    "lgl": Format("LGL", lists.read_lgl, ".lgl", resembles=lists.is_lgl),
    "metis": Format("METIS", read_metis, ".graph .metis", resembles=is_metis),
    "matrix": Format("an adjacency matrix", read_matrix, resembles=is_matrix),
}
TRIP_TABLE = Format(
    "a TNTP trip table",
    "it holds trips, not links; give the _net.tntp file as the graph, and this one as the pairs of `hybir "
    "run`",
    start=_below(b"~", rb"(?i:<(?s:.{0,2000}?)(?:TOTAL OD FLOW>|\n\s*Origin\s+[0-9]))"),
)
# These are tried first, since some are special cases of the above.
_REFUSED = (
    Format("TopoJSON", _SHAPES, ".topojson", start=rb'\s*\{\s*"type"\s*:\s*"Topology"'),
    Format("KML or GPX", _SHAPES, ".kml .gpx", start=_xml(b"kml|gpx")),
    Format(
        "an OpenStreetMap (OSM) map",
        "build a network from it with OSMnx or pyrosm, and give its GraphML or its edge frame",
        ".osm .pbf",
        rb"(?s:.{6})OSMHeader",
        _xml(b"osm") + rb'|\s*\{(?s:.{0,300})"osm3s"',
    ),
    Format(
        "a DIMACS coordinate file",
        "it has a place for each vertex, and no edges; give the .gr file that goes with it",
        ".co",
        start=_below(_C, rb"p aux sp co|(?:v(?:[ \t]+-?[0-9]+){3}\s+){3}"),
    ),
    Format(
        "a coordinate file",
        "it has a place for each vertex, and no edges; give the file of the links",
        start=rb"(?i)[\s~]*node(?:_?id)?[\s,;]+x(?:_?coord)?[\s,;]+y(?:_?coord)?\b|NAME\s*:(?s:.*?)NODE_COORD_SECTION",
    ),
    TRIP_TABLE,
    Format(
        "Graphviz DOT",
        _EXPORT,
        ".dot .gv",
        start=_below(rb"//|#|/\*", rb'(?:strict\s+)?(?:di)?graph\s*(?:\w*|"[^"\n]*")\s*\{'),
    ),
    Format("LEDA", _EXPORT, ".leda .gw", start=_below(b"#", rb"LEDA\.GRAPH")),
    Format("UCINET DL", _EXPORT, start=rb"(?i)\s*dl[\s,]+n[rcm]?\s*="),
    Format("GDF, VNA or Tulip", _EXPORT, ".gdf .vna .tlp", start=rb"(?i)\s*(?:nodedef>|\*node data|\(tlp )"),
    Format("graph6 or sparse6", _EXPORT, ".g6 .s6", start=rb">>(?:graph|sparse)6<<"),
    Format("a pickle", "loading one can run code; " + _EXPORT, ".pkl .pickle .gpickle", rb"\x80[\x02-\x05]"),
    Format("an old Excel workbook", "save it as .xlsx or CSV", magic=rb"\xd0\xcf\x11\xe0"),
    Format("an SQLite database", _EXPORT, magic=rb"SQLite format 3\0(?!(?s:.{52})GP)"),
    Format(
        "a NumPy, HDF5, MATLAB or Stata file",
        _EXPORT,
        ".dta",
        rb"\x93NUMPY|\x89HDF|MATLAB \d|<stata_dta>|[q-s][\x01\x02]\x01\0",
    ),
    Format("a 7z or RAR archive", "unpack it first", magic=rb"7z\xbc\xaf|Rar!\x1a"),
    Format("a Git LFS pointer", "fetch the file itself with git lfs pull", start=rb"version https://git-lfs"),
    Format(
        "a web page",
        "if it came from a download, fetch the raw file",
        start=rb"(?i)\s*<(?:!doctype html|html|table)\b",
    ),
)
_OTHER_XML = Format(
    "XML, but neither GraphML nor GEXF",
    _EXPORT,
    start=rb"\s*<(?:\?xml|!--|[A-Za-z][\w:.-]*[\s>](?s:.*?)(?:</|/>))",
)
_KNOWN = (*_REFUSED, *FORMATS.values(), _OTHER_XML)


def format_of(file: File) -> tuple[Format, str]:
    """The format, and what tells."""
    for known in _KNOWN:
        if known.magic and re.match(known.magic, file.data):
            return known, "by its content"
    path = file.path.with_suffix("") if file.path.suffix.lower() in COMPRESSED_ENDINGS else file.path
    named = next((known for known in _KNOWN if path.suffix.lower() in known.endings.split()), None)
    try:
        head = file.text.data[:_HEAD]
    except InputError:
        if named is None:
            raise
        return named, "by its name"
    for known in _KNOWN:
        if known.start and re.match(known.start, head):
            return known, "by its content"
    if named:
        return named, "by its name"
    resembled = (known for known in _KNOWN if known.resembles and known.resembles(file))
    return next(resembled, FORMATS["delimited"]), "by its content"
