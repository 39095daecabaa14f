"""Arithmetic on path counts, as scalars or as vectors.

A count is a float64. Past `NARROW_LIMIT` a solver raises `CountOverflowError`, and the batch runs
again on wide counts: unsigned floats of 20 exponent bits and 43 fraction bits, held in a uint64.
Rows of counts under `SHORT_LIMIT` may be float32, which holds them exactly in half the cache.
The dtype alone selects the arithmetic, so each kernel is written once. udfs/labels.cuh has the twin.
"""

from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar

import numpy as np
from llvmlite import ir
from numba import types

from hybir_rapids.errors import HybirError
from hybir_rapids.numerics.arrays import Array, DType
from hybir_rapids.numerics.lanes import element_of, intrinsic, shaped_like, spread
from hybir_rapids.overrides import chosen

Count: TypeAlias = Any
Value = TypeVar("Value")

SHORT, NARROW, WIDE = np.dtype(np.float32), np.dtype(np.float64), np.dtype(np.uint64)
SHORT_LIMIT = 2.0**24 - 1
# Far enough below 2^1024 that a small dependency divided by a count keeps all its digits.
NARROW_LIMIT = 2.0**900

_FRACTION_BITS, _BIAS = 43, 1 << 19
_DROPPED_BITS = 52 - _FRACTION_BITS
_REBIAS = (_BIAS - 1023) << _FRACTION_BITS
_ONE = _BIAS << _FRACTION_BITS
WIDE_LIMIT = (_BIAS + 250_000) << _FRACTION_BITS


class CountOverflowError(HybirError, OverflowError):
    """There are more shortest paths than the count type holds."""

    def __str__(self) -> str:
        return "some pair of vertices has more than 2^250000 shortest paths, which is the limit"


def first_counts() -> DType:
    return chosen("counts", NARROW)


def widening(work: Callable[[DType], Value]) -> Value:
    """Do the work on narrow counts, and again on wide ones if those overflow."""
    try:
        return work(first_counts())
    except CountOverflowError:
        return work(WIDE)


def as_counts(numbers: Array, dtype: DType) -> Array:
    """Small whole numbers as counts."""
    numbers = numbers.astype(np.float64, copy=False)
    if dtype == NARROW:
        return numbers
    return np.where(numbers > 0, (numbers.view(WIDE) >> _DROPPED_BITS) + _REBIAS, 0).astype(WIDE)


def within_limit(counts: Array) -> bool:
    return bool((counts <= (NARROW_LIMIT if counts.dtype == NARROW else WIDE_LIMIT)).all())


class _Narrow:
    """Emits float64 arithmetic on values shaped like `sample`."""

    def __init__(self, code: Any, sample: Any) -> None:
        self.code = code
        self.width = getattr(sample.type, "count", None)
        self.integers, self.floats = self._shaped(ir.IntType(64)), self._shaped(ir.DoubleType())

    def _shaped(self, element: Any) -> Any:
        return ir.VectorType(element, self.width) if self.width else element

    def constant(self, value: float) -> Any:
        kind = self.integers if isinstance(value, int) else self.floats
        return kind([value] * self.width if self.width else value)

    def plus(self, a: Any, b: Any) -> Any:
        return self.code.fadd(a, b, flags=("contract", "nsz"))

    def times(self, a: Any, b: Any) -> Any:
        return self.code.fmul(a, b, flags=("contract", "nsz"))

    def per_path(self, count: Any, dependency: Any) -> Any:
        return self.code.fdiv(dependency, count)

    def fraction(self, some: Any, count: Any) -> Any:
        return self.code.fdiv(some, count)

    def as_float(self, count: Any) -> Any:
        return count

    def too_many(self, count: Any) -> Any:
        return self.code.fcmp_unordered(">", count, self.constant(NARROW_LIMIT))

    def rounded(self, count: Any) -> Any:
        return self._drop(self.code.bitcast(count, self.integers), 8)

    def _drop(self, bits: Any, dropped: int) -> Any:
        half = self.constant(1 << (dropped - 1))
        return self.code.lshr(self.code.add(bits, half), self.constant(dropped))


class _Wide(_Narrow):
    """Emits wide arithmetic: set the exponent aside, work in float64, and put it back."""

    def _exponent(self, count: Any) -> Any:
        """Return a count's exponent, unbiased and in place, so that adding it scales another count."""
        field = self.code.and_(count, self.constant(-1 << _FRACTION_BITS))
        return self.code.sub(field, self.constant(_ONE))

    def _mantissa(self, count: Any) -> Any:
        return self.as_float(self.code.sub(count, self._exponent(count)))

    def _scaled(self, number: Any, exponent: Any) -> Any:
        code = self.code
        count = code.add(self._drop(code.bitcast(number, self.integers), _DROPPED_BITS), exponent)
        return self._positive(code.add(count, self.constant(_REBIAS)))

    def _positive(self, bits: Any) -> Any:
        return self._unless(self.code.icmp_signed("<", bits, self.constant(0)), bits)

    def _unless(self, condition: Any, bits: Any) -> Any:
        return self.code.select(condition, self.constant(0), bits)

    def _is_zero(self, count: Any) -> Any:
        return self.code.icmp_signed("==", count, self.constant(0))

    def plus(self, a: Any, b: Any) -> Any:
        code = self.code
        ordered = code.icmp_signed("<", a, b)
        small, large = code.select(ordered, a, b), code.select(ordered, b, a)
        exponent = self._exponent(large)
        both = code.fadd(self._mantissa(large), self.as_float(code.sub(small, exponent)))
        return code.select(self._is_zero(small), large, self._scaled(both, exponent))

    def times(self, a: Any, b: Any) -> Any:
        code = self.code
        product = code.fmul(self._mantissa(a), self._mantissa(b))
        count = self._scaled(product, code.add(self._exponent(a), self._exponent(b)))
        return self._unless(code.or_(self._is_zero(a), self._is_zero(b)), count)

    def per_path(self, count: Any, dependency: Any) -> Any:
        code = self.code
        share = self._scaled(code.fdiv(dependency, self._mantissa(count)), code.neg(self._exponent(count)))
        return self._unless(code.fcmp_ordered("==", dependency, self.constant(0.0)), share)

    def fraction(self, some: Any, count: Any) -> Any:
        return self.as_float(self.times(some, self.per_path(count, self.constant(1.0))))

    def as_float(self, count: Any) -> Any:
        bits = self._positive(self.code.sub(count, self.constant(_REBIAS)))
        return self.code.bitcast(self.code.shl(bits, self.constant(_DROPPED_BITS)), self.floats)

    def too_many(self, count: Any) -> Any:
        return self.code.icmp_unsigned(">", count, self.constant(WIDE_LIMIT))

    def rounded(self, count: Any) -> Any:
        return self._drop(count, 2)


class _Short(_Narrow):
    def as_float(self, count: Any) -> Any:
        return self.code.fpext(count, self.floats)

    def too_many(self, count: Any) -> Any:
        return self.code.fcmp_unordered(">", count, count.type([SHORT_LIMIT] * count.type.count))


def _emitter(code: Any, kind: Any, sample: Any) -> _Narrow:
    return {types.uint64: _Wide, types.float32: _Short}.get(element_of(kind), _Narrow)(code, sample)


def _unary(name: str, dtype: Any) -> Callable[[Count], Any]:
    def typer(_: Any, count: Any) -> Any:
        def generate(context: Any, code: Any, _: Any, values: Any) -> Any:
            return getattr(_emitter(code, count, values[0]), name)(values[0])

        return shaped_like(count, dtype)(count), generate

    typer.__name__ = name
    return intrinsic(typer)


def _binary(name: str, second_dtype: Any = None, dtype: Any = None) -> Callable[[Count, Any], Count]:
    def typer(_: Any, count: Any, other: Any) -> Any:
        def generate(context: Any, code: Any, _: Any, values: Any) -> Any:
            wanted = shaped_like(count, second_dtype) if second_dtype else count
            second = spread(context, code, values[1], other, wanted)
            return getattr(_emitter(code, count, values[0]), name)(values[0], second)

        return (shaped_like(count, dtype) if dtype else count)(count, other), generate

    typer.__name__ = name
    return intrinsic(typer)


plus = _binary("plus")
times = _binary("times")
per_path = _binary("per_path", types.float64)  # (count, dependency): dependency / count, in the count's type
fraction = _binary("fraction", dtype=types.float64)  # (some, count): some / count, as a float
as_float = _unary("as_float", types.float64)
too_many = _unary("too_many", types.boolean)
rounded = _unary("rounded", types.int64)  # equal for counts that differ by rounding errors alone


@intrinsic
def in_full(_: Any, count: Any) -> Any:
    """Short counts as narrow ones. Others stay as they are."""
    short = element_of(count) == types.float32

    def generate(context: Any, code: Any, _: Any, values: Any) -> Any:
        return _Short(code, values[0]).as_float(values[0]) if short else values[0]

    return (shaped_like(count, types.float64) if short else count)(count), generate
