"""GeoPackage, GeoJSON, GeoParquet and shapefiles, which GeoPandas reads."""

import io
from importlib.util import find_spec
from typing import Any

from hybir_rapids.advice import option
from hybir_rapids.errors import InputError
from hybir_rapids.files.file import File, located
from hybir_rapids.inputs.edge_list import EdgeList
from hybir_rapids.inputs.frames import from_frame

_NEEDED = ("geopandas", "pyogrio", "shapely")


def has_geo_extra() -> bool:
    return all(find_spec(name) for name in _NEEDED)


def require_geo_extra(file: File) -> None:
    if not has_geo_extra():
        raise InputError(
            f"{file.path} is a map, and reading it needs GeoPandas, Shapely and pyogrio: install them with "
            "pip install 'hybir_rapids[geo]'"
        )


def read_map(file: File) -> EdgeList:
    require_geo_extra(file)
    import geopandas
    from pyogrio import errors, list_layers

    def source() -> Any:
        return file.path.resolve() if file.is_on_disk else io.BytesIO(file.data)

    try:
        layer = _layer(file, list_layers(source()).tolist())
        frame = geopandas.read_file(source(), layer=layer, engine="pyogrio")
    except (errors.DataSourceError, errors.DataLayerError, errors.FeatureError, errors.CRSError) as error:
        hint = (
            "" if file.is_on_disk else " (a shapefile needs its other files beside it, in a folder or a zip)"
        )
        raise InputError(
            f"{file.path} cannot be read as a GeoPackage, GeoJSON or a shapefile: {error}{hint}"
        ) from None
    return _from_shapes(file, frame)


def read_geoparquet(file: File) -> EdgeList:
    require_geo_extra(file)
    import geopandas

    try:
        frame = geopandas.read_parquet(file.path if file.is_on_disk else io.BytesIO(file.data))
    except (ValueError, OSError) as error:
        raise InputError(f"{file.path} cannot be read as GeoParquet: {error}") from None
    return _from_shapes(file, frame)


def _layer(file: File, layers: list[list[Any]]) -> str | None:
    """Choose the layer that is asked for, or else the only one of lines."""
    names, wanted = [name for name, _ in layers], file.options.member
    if wanted in names:
        return wanted
    if len(names) == 1 and wanted in (None, file.path.name, f"{names[0]}.shp"):
        return None
    of_lines = [name for name, kind in layers if "LineString" in str(kind)]
    if wanted is None and len(of_lines) == 1:
        return str(of_lines[0])
    problem = "it has several layers" if wanted is None else f"it has no layer {wanted!r}"
    raise InputError(f"{file.path}: {problem}; choose with {option('member')} among {names}")


def _from_shapes(file: File, frame: Any) -> EdgeList:
    asked = file.options
    ends = asked.source, asked.destination
    with located(file.path):
        return from_frame(
            frame, *ends, directed=asked.directed, keep=asked.keep, by=asked.by, snap=asked.snap
        )
