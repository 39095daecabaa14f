"""Columns of vertex ids, in a form in which no two merge and none splits."""

from collections.abc import Hashable
from datetime import date
from numbers import Number
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from hybir_rapids.advice import warn
from hybir_rapids.errors import InputError
from hybir_rapids.inputs.collections import plain_arrow
from hybir_rapids.inputs.numbering import number_ids
from hybir_rapids.numerics.arrays import Array


def ids_in(frame: pd.DataFrame, columns: list[Hashable]) -> pd.Index:
    levels = [_sortable(frame[column]) for column in columns]
    for column, ids in zip(columns, levels, strict=True):
        if ids.hasnans:
            raise InputError(
                f"column {column!r} has a null vertex id in row {frame.index[np.argmax(ids.isna())]}"
            )
    return levels[0] if len(levels) == 1 else pd.MultiIndex.from_arrays(levels)


def _sortable(column: pd.Series) -> pd.Index:
    if isinstance(column.dtype, np.dtype) and column.dtype.kind == "i":
        return pd.Index(np.asarray(column.values), copy=False)
    if isinstance(column.dtype, pd.ArrowDtype):
        values = plain_arrow(
            pa.chunked_array([pa.array(column.array)]) if len(column) else column.array._pa_array
        )
        if isinstance(values.type, pa.BaseExtensionType) or pa.types.is_nested(values.type):
            return pd.Index(values.to_pylist(), dtype=object, tupleize_cols=False)
        if pa.types.is_dictionary(values.type):
            values = values.cast(values.type.value_type)
        return pd.Index(pd.arrays.ArrowExtensionArray(values))
    if isinstance(column.dtype, pd.SparseDtype):
        column = column.sparse.to_dense()
    if column.dtype == np.float16:
        column = column.astype(np.float32)
    return pd.Index(column, copy=False, dtype=column.dtype).rename(None)


def number_columns(columns: dict[str, pd.Index]) -> tuple[pd.Index, list[Array], list[str]]:
    """The distinct ids, each column as positions among them, and doubts. Keys say where columns are from."""
    where, given = " and ".join(columns), list(columns.values())
    filled = [i for i, ids in enumerate(given) if len(ids)]
    try:
        levels = [
            _comparable([given[i].get_level_values(at) for i in filled], where)
            for at in range(given[0].nlevels)
        ]
        for i, its_levels in zip(filled, zip(*levels, strict=True), strict=True):
            given[i] = its_levels[0] if len(levels) == 1 else pd.MultiIndex.from_arrays(its_levels)
        ids, numbers = number_ids(given)
    except (TypeError, NotImplementedError, UnicodeError, pa.ArrowException) as error:
        raise InputError(f"{where} cannot serve as vertex ids ({error}); cast them to text") from None
    doubts = [doubt for at in range(ids.nlevels) if (doubt := _doubt(ids.get_level_values(at), where))]
    for doubt in doubts:
        warn(doubt)
    return ids, numbers, doubts


def _comparable(columns: list[pd.Index], where: str) -> list[pd.Index]:
    """Left to itself, pandas would bring columns of different dtypes together as floats, or as objects."""
    if all(column.dtype == columns[0].dtype for column in columns):
        return columns
    columns = [c.astype(c.categories.dtype) if isinstance(c, pd.CategoricalIndex) else c for c in columns]
    kinds = {column.dtype.kind for column in columns}
    floats = [np.asarray(column) for column in columns if column.dtype.kind == "f"]
    if floats and kinds & {"i", "u"}:
        if too_large := [values for values in floats if _has_merged(values)]:
            raise InputError(
                f"{where} hold integers and floats as large as {np.abs(too_large[0]).max():.0f}, "
                "which have lost digits: read them all as integers or as text"
            )
        if any(max(int(c.max()), -int(c.min())) > 2**53 for c in columns if c.dtype.kind in "iu"):
            return [column.astype(object) for column in columns]
    if len({values.dtype for values in floats}) > 1:
        narrow, wide = (
            np.concatenate([f for f in floats if (f.itemsize == 8) == long]) for long in (False, True)
        )
        if len(split := wide[np.isin(wide.astype(np.float32), narrow) & (wide.astype(np.float32) != wide)]):
            raise InputError(f"{where} hold {split[0]} both as float32 and as float64: give them one dtype")
    if kinds >= {"i", "u"} or (len(kinds) > 1 and not kinds <= {"i", "u", "f"}):
        columns = [column.astype(object) for column in columns]
        distinct = pd.Index(
            pd.unique(np.concatenate([column.unique().to_numpy() for column in columns])), object
        )
        unmixed = not any(column.inferred_type.startswith("mixed") for column in columns)
        if unmixed and (twins := _spelled_alike(distinct)):
            raise InputError(
                f"{where} hold both {twins}: give them one dtype, or rename one side if they differ"
            )
    return columns


def _has_merged(floats: Array) -> bool:
    finite = np.abs(floats[np.isfinite(floats)])
    return bool(finite.max(initial=0) >= 2.0 ** (np.finfo(floats.dtype).nmant + 1))


def _doubt(ids: pd.Index, where: str) -> str:
    if ids.dtype.kind == "f" and _has_merged(np.asarray(ids)):
        return f"{where} hold floats too large to keep every whole number apart, so ids may have merged"
    if (
        ids.dtype == object
        and ids.inferred_type.startswith("mixed")
        and (twins := _spelled_alike(ids.unique()))
    ):
        return f"{where} hold both {twins}, which count as two vertices"
    return ""


def _spelled_alike(ids: pd.Index) -> str:
    """Two distinct ids of different types that a person would take for one."""
    first: dict[str, Any] = {}
    for one in ids:
        other = first.setdefault(_spelling(one), one)
        if other is not one and (type(other) is not type(one) or isinstance(one, date)):
            return f"{other!r} and {one!r}"
    return ""


def _spelling(one: Any) -> str:
    if isinstance(one, bytes):
        return one.decode(errors="replace")
    if isinstance(one, date):
        return str(pd.Timestamp(one).tz_localize(None)).removesuffix(" 00:00:00")
    return str(one).strip().removesuffix(".0") if isinstance(one, Number | str) else str(one)


def like(ids: pd.Index, given: pd.Index, role: str) -> pd.Index:
    """Ids that the user listed, in the form of the graph's own."""
    if isinstance(ids, pd.MultiIndex) and not isinstance(given, pd.MultiIndex) and len(given):
        if not all(isinstance(one, tuple) and len(one) == ids.nlevels for one in given):
            raise InputError(f"{role}: each vertex id must be a tuple of {ids.nlevels} values")
        given = pd.MultiIndex.from_tuples(given)
    if len(given) and given.nlevels != ids.nlevels and isinstance(ids, pd.MultiIndex):
        raise InputError(f"{role}: each vertex id must have {ids.nlevels} values, not {given.nlevels}")
    if len(given) and given.nlevels > ids.nlevels and ids.dtype != object:
        raise InputError(f"{role} has {given.nlevels} columns, but a vertex id has one: give only the ids")
    if any(given.get_level_values(level).hasnans for level in range(given.nlevels)):
        raise InputError(f"{role} holds a null vertex id")
    other_width = given.dtype != ids.dtype and given.dtype.kind == ids.dtype.kind == "i"
    if other_width and (given.astype(ids.dtype) == given).all():
        given = given.astype(ids.dtype)
    return given.set_names([None] * given.nlevels)


def positions_of(ids: pd.Index, given: pd.Index, role: str) -> Array:
    """Return the position of each given id among the ids, or -1 if it is not there."""
    if not len(given):
        return np.arange(0)
    if {ids.dtype.kind, given.dtype.kind} in ({"i", "f"}, {"u", "f"}):  # Python compares those exactly.
        ids, given = ids.astype(object), given.astype(object)
    try:
        return np.asarray(ids.get_indexer(given))
    except (TypeError, ValueError, pa.ArrowException) as error:
        raise InputError(f"{role} holds something that cannot be a vertex id ({error})") from None
