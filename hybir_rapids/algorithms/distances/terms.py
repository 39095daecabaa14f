"""What a row of distances adds to its vertex's sums."""

from typing import Any

from llvmlite import ir
from numba import types

from hybir_rapids.numerics.arrays import Array
from hybir_rapids.numerics.jit import step, unsigned
from hybir_rapids.numerics.lanes import Vector, call, intrinsic, shaped_like, total, where


@intrinsic
def to_floats(_: Any, vector: Any) -> Any:
    def generate(context: Any, code: Any, signature: Any, values: Any) -> Any:
        return code.sitofp(values[0], context.get_value_type(signature.return_type))

    return shaped_like(vector, types.float64)(vector), generate


@intrinsic
def count_bits(_: Any, vector: Any) -> Any:
    """Count the set bits in all the 64-bit lanes of a vector."""

    def generate(context: Any, code: Any, _: Any, values: Any) -> Any:
        counts = call(code, f"llvm.ctpop.v{vector.width}i64", values[0].type, [values[0]])
        return call(code, f"llvm.vector.reduce.add.v{vector.width}i64", ir.IntType(64), [counts])

    return types.int64(vector), generate


@step
def add_row(
    sums: Array, vertex: int, distances: Vector, weights: Vector, cutoff: int, reciprocal: bool
) -> None:
    counted, lengths = where(distances <= cutoff, weights, 0.0), to_floats(distances)
    sums[unsigned(vertex), 0] += total(counted)
    sums[unsigned(vertex), 1] += total(
        where(distances > 0, counted / lengths, 0.0) if reciprocal else counted * lengths
    )
