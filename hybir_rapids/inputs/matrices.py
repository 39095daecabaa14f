"""Adjacency matrices, sparse or dense, and stacks of dense ones."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from hybir_rapids.errors import InputError
from hybir_rapids.inputs.edge_list import EdgeList, Groups, Reading, check_size
from hybir_rapids.numerics.arrays import INDEX, Array, DType

# Entries that differ by so many units in their last place are the same.
_ROUND_OFF = 16


def from_sparse(matrix: Any, directed: bool | None) -> EdgeList:
    """Read a SciPy matrix. Every stored entry is an edge, but for the padding of blocks and diagonals.

    A symmetric matrix is undirected unless said otherwise.
    """
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"an adjacency matrix must be square, not of shape {matrix.shape}")
    check_size(matrix.shape[0], 0, "the matrix has")
    is_padded, matrix = matrix.format in ("bsr", "dia"), matrix.tocoo(copy=True)
    matrix.sum_duplicates()
    if is_padded:
        matrix.eliminate_zeros()
    rows, mirrored = matrix.tocsr(), matrix.T.tocsr()
    symmetric = all(
        np.array_equal(getattr(rows, name), getattr(mirrored, name)) for name in ("indptr", "indices")
    )
    symmetric = symmetric and bool(np.allclose(rows.data, mirrored.data, _round_off(rows.dtype, directed), 0))
    why = "as asked" if directed is not None else f"the matrix is {'' if symmetric else 'not '}symmetric"
    directed = not symmetric if directed is None else directed
    once = (matrix.row <= matrix.col) | (directed or not symmetric)
    ends = matrix.row[once].astype(INDEX), matrix.col[once].astype(INDEX)
    reading = Reading("SciPy matrix", "row to column", why)
    return EdgeList(
        pd.RangeIndex(matrix.shape[0]), *ends, {"weight": matrix.data[once]}, directed, reading=reading
    )


def from_dense(given: Array, directed: bool | None) -> EdgeList:
    """Read a NumPy matrix, or a stack of them as many graphs. An entry of zero or infinity is no edge."""
    given = np.ma.filled(given, 0).view(np.ndarray)
    if given.ndim not in (2, 3) or given.shape[-1] != given.shape[-2] or given.dtype.kind not in "biuf":
        raise InputError(
            f"an array must be a square matrix of numbers, or a stack of them, not {given.dtype} of shape "
            f"{given.shape}. If its rows are edges, pass pandas.DataFrame(array)"
        )
    stack = given if given.ndim == 3 else given[None]
    (count, size, _), diagonal = stack.shape, np.eye(stack.shape[1], dtype=bool)
    if (is_missing := np.isnan(stack) & ~diagonal).any():
        place = np.argwhere(is_missing)[0, 3 - given.ndim :].tolist()
        raise InputError(f"the entry {place} of the array is NaN: write 0 where there is no edge")
    alike = np.isclose(stack, stack.swapaxes(1, 2), _round_off(stack.dtype, directed), 0, equal_nan=True)
    symmetric = np.asarray(alike.all(axis=(1, 2)))
    undirected = symmetric if directed is None else np.full(count, not directed)
    is_repeat = (symmetric & undirected)[:, None, None] & np.tri(size, dtype=bool)
    graphs, rows, columns = np.nonzero((stack != 0) & np.isfinite(stack) & ~is_repeat & ~diagonal)
    tails, heads = ((graphs * size + ends).astype(INDEX) for ends in (rows, columns))
    why = f"the matri{'ces are' if given.ndim == 3 else 'x is'} {'' if symmetric.all() else 'not '}symmetric"
    reading = Reading("NumPy array", "row to column", why if directed is None else "as asked")
    ids, entries = pd.Index(np.tile(np.arange(size), count)), stack[graphs, rows, columns]
    edges = EdgeList(ids, tails, heads, {"weight": entries}, not undirected.all(), reading=reading)
    if given.ndim == 2:
        return edges
    keys, offsets = pd.DataFrame({"graph": np.arange(count)}), np.arange(count + 1) * size
    return replace(edges, groups=Groups(keys, offsets, undirected if edges.directed else None))


def _round_off(dtype: DType, directed: bool | None) -> float:
    return _ROUND_OFF * float(np.finfo(dtype).eps) if dtype.kind == "f" and directed is None else 0.0
