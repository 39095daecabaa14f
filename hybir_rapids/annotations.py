"""The types of the public functions' arguments. Optional libraries appear as protocols, not by name."""

import random
from collections.abc import Hashable, Iterable, Mapping, Sequence
from datetime import timedelta
from decimal import Decimal
from fractions import Fraction
from typing import Any, Protocol, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray


class HasColumns(Protocol):
    """A pandas, GeoPandas, cuDF, Dask, Polars or DuckDB table."""

    @property
    def columns(self) -> Any: ...


class ArrowStream(Protocol):
    def __arrow_c_stream__(self, requested_schema: Any = None) -> Any: ...


class OtherGraph(Protocol):
    """A cuGraph, NetworkX or igraph graph."""

    def is_directed(self) -> bool: ...


class OwnGraph(Protocol):
    """A `hybir_rapids.Graph`."""

    def number_of_vertices(self) -> int: ...


class SparseMatrix(Protocol):
    def tocoo(self) -> Any: ...


Table: TypeAlias = HasColumns | ArrowStream | pd.Series
GraphLike: TypeAlias = Table | OwnGraph | OtherGraph | SparseMatrix | NDArray[Any]
#: A pandas frame, unless the input was cuDF's or Polars's, or a Dask frame with `by`.
Frame: TypeAlias = pd.DataFrame | Any

#: A column by its name or position, or several.
Columns: TypeAlias = Hashable | list[Hashable]
GroupKey: TypeAlias = Hashable | pd.Series | pd.Grouper | NDArray[Any]
By: TypeAlias = GroupKey | list[GroupKey]

Vertices: TypeAlias = Iterable[Hashable]
#: Ids, or a weight for each id.
WeightedVertices: TypeAlias = Vertices | Mapping[Any, float]
Edges: TypeAlias = Table | Iterable[Sequence[Hashable]]
#: Rows of source, target and perhaps weight; or a weight for each (source, target).
ChosenPairs: TypeAlias = Table | Iterable[Sequence[Any]] | Mapping[tuple[Any, Any], float]

Length: TypeAlias = float | Decimal | Fraction | timedelta | np.number[Any] | np.timedelta64
Duration: TypeAlias = float | str | timedelta | np.timedelta64
Seed: TypeAlias = int | np.integer[Any] | np.random.Generator | np.random.RandomState | random.Random
