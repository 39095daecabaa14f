"""Tables with a row of lanes for each vertex. The width is part of the dtype, so a kernel serves any."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

from hybir_rapids.numerics.arrays import CACHE_LINE, Array, aligned
from hybir_rapids.numerics.lanes import INT32, VectorType, call, intrinsic

#: How many rows ahead of their use a kernel asks for them.
AHEAD = 12


def table(size: int, width: int, dtype: Any, value: Any) -> Array:
    rows = aligned(size * width, dtype)
    rows[:] = value
    return rows.view(np.dtype([("lanes", dtype, (width,))]))


def _vector_of(rows: Any) -> VectorType:
    lanes = rows.dtype.typeof("lanes")
    return VectorType(lanes.dtype, lanes.shape[0])


def _address(context: Any, code: Any, rows: Any, values: Any) -> Any:
    data = context.make_array(rows)(context, code, values[0]).data
    first = code.bitcast(data, context.get_value_type(_vector_of(rows)).as_pointer())
    return code.gep(first, [values[1]], inbounds=True)


@intrinsic
def row(_: Any, rows: Any, index: Any) -> Any:
    def generate(context: Any, code: Any, _: Any, values: Any) -> Any:
        return code.load(_address(context, code, rows, values), align=32)

    return _vector_of(rows)(rows, types.intp), generate


@intrinsic
def set_row(_: Any, rows: Any, index: Any, vector: Any) -> Any:
    def generate(context: Any, code: Any, _: Any, values: Any) -> None:
        code.store(values[2], _address(context, code, rows, values), align=32)

    return (types.void(rows, types.intp, vector), generate) if vector == _vector_of(rows) else None


@intrinsic
def prefetch(_: Any, rows: Any, index: Any) -> Any:
    """Start a row on its way into the cache."""

    def generate(context: Any, code: Any, _: Any, values: Any) -> None:
        start = code.bitcast(_address(context, code, rows, values), ir.IntType(8).as_pointer())
        for offset in range(0, rows.dtype.size, CACHE_LINE):
            line = code.gep(start, [INT32(offset)])
            call(code, "llvm.prefetch.p0", ir.VoidType(), [line, INT32(0), INT32(3), INT32(1)])

    return types.void(rows, types.intp), generate
