"""SIMD for Numba: one value holds a fixed number of lanes, and has the usual operators.

A scalar on the right of an operator is spread over all lanes. Comparisons give masks. Arrays are
flat, and row `r` of one is its elements `r * width` to `(r + 1) * width`.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, register_model

Vector: TypeAlias = Any

_Decorator: TypeAlias = Callable[[Callable[..., Any]], Callable[..., Any]]
intrinsic: _Decorator = extending.intrinsic
type_callable: Callable[..., _Decorator] = extending.type_callable
lower_builtin: Callable[..., _Decorator] = extending.lower_builtin

INT32, INT64 = ir.IntType(32), ir.IntType(64)


class VectorType(types.Type):  # type: ignore[misc]
    def __init__(self, dtype: Any, width: int) -> None:
        self.dtype, self.width = dtype, width
        super().__init__(f"Vector({dtype}, {width})")


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, vector: VectorType) -> None:
        element = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, vector.width))


def element_of(kind: Any) -> Any:
    return kind.dtype if isinstance(kind, VectorType) else types.unliteral(kind)


def shaped_like(kind: Any, dtype: Any) -> Any:
    """The type with the shape of `kind`, vector or scalar, and elements of `dtype`."""
    return VectorType(dtype, kind.width) if isinstance(kind, VectorType) else dtype


def spread(context: Any, code: Any, value: Any, given: Any, wanted: Any) -> Any:
    """Convert `value` to the type `wanted`. A scalar is copied to every lane."""
    if isinstance(given, VectorType):
        return value
    value = context.cast(code, value, given, element_of(wanted))
    if not isinstance(wanted, VectorType):
        return value
    first = code.insert_element(context.get_value_type(wanted)(ir.Undefined), value, INT32(0))
    return code.shuffle_vector(first, first, ir.VectorType(INT32, wanted.width)(None))


def _define(function: Any, on_integers: str, on_floats: str = "") -> None:
    compares = not on_integers.isidentifier()

    @type_callable(function)
    def _(_context: Any) -> Any:
        def typer(left: Any, right: Any) -> Any:
            if isinstance(left, VectorType) and (right == left or isinstance(right, types.Number)):
                return shaped_like(left, types.boolean) if compares else left
            return None

        return typer

    @lower_builtin(function, VectorType, VectorType)
    @lower_builtin(function, VectorType, types.Number)
    def _(context: Any, code: Any, signature: Any, values: Any) -> Any:
        vector, other = signature.args
        left, right = values[0], spread(context, code, values[1], other, vector)
        floats = isinstance(vector.dtype, types.Float)
        if compares:
            return (code.fcmp_ordered if floats else code.icmp_signed)(on_integers, left, right)
        if floats:
            return getattr(code, on_floats)(left, right, flags=("contract", "nsz"))
        return getattr(code, on_integers)(left, right)


_define(operator.add, "add", "fadd")
_define(operator.iadd, "add", "fadd")
_define(operator.sub, "sub", "fsub")
_define(operator.mul, "mul", "fmul")
_define(operator.truediv, "sdiv", "fdiv")
_define(operator.and_, "and_")
_define(operator.iand, "and_")
_define(operator.or_, "or_")
_define(operator.ior, "or_")
_define(operator.xor, "xor")
_define(operator.lshift, "shl")
_define(operator.rshift, "lshr")
for _function, _symbol in {"eq": "==", "ne": "!=", "lt": "<", "le": "<=", "gt": ">"}.items():
    _define(getattr(operator, _function), _symbol)


def _address(context: Any, code: Any, kind: Any, array: Any, row: Any, vector: VectorType) -> Any:
    data = context.make_array(kind)(context, code, array).data
    first = code.gep(data, [code.mul(row, row.type(vector.width))], inbounds=True)
    return code.bitcast(first, context.get_value_type(vector).as_pointer())


def reader(width: int) -> Callable[[Any, Any], Vector]:
    """A function `read(array, row)` that gives vectors of `width` lanes."""

    @intrinsic
    def read(_: Any, array: Any, row: Any) -> Any:
        vector = VectorType(array.dtype, width)

        def generate(context: Any, code: Any, _: Any, values: Any) -> Any:
            return code.load(_address(context, code, array, values[0], values[1], vector), align=4)

        return vector(array, types.intp), generate

    return read


@intrinsic
def write(_: Any, array: Any, row: Any, vector: Any) -> Any:
    def generate(context: Any, code: Any, _: Any, values: Any) -> None:
        code.store(values[2], _address(context, code, array, values[0], values[1], vector), align=4)

    return (types.void(array, types.intp, vector), generate) if array.dtype == vector.dtype else None


@intrinsic
def gather(_: Any, array: Any, start: Any, offsets: Any) -> Any:
    """Read `array[start + offsets]`, lane by lane."""
    vector = shaped_like(offsets, array.dtype)

    def generate(context: Any, code: Any, _: Any, values: Any) -> Any:
        data = context.make_array(array)(context, code, values[0]).data
        result, width, bits = context.get_value_type(vector), offsets.width, array.dtype.bitwidth
        wide = ir.VectorType(INT64, width)
        base = code.ptrtoint(code.gep(data, [values[1]]), INT64)
        base = spread(context, code, base, types.int64, shaped_like(offsets, types.int64))
        steps = code.mul(code.sext(values[2], wide), wide([bits // 8] * width))
        pointers = code.inttoptr(code.add(base, steps), ir.VectorType(data.type, width))
        every_lane = ir.VectorType(ir.IntType(1), width)([1] * width)
        letter = "f" if array.dtype == types.float64 else "i"
        name = f"llvm.masked.gather.v{width}{letter}{bits}.v{width}p0"
        return call(code, name, result, [pointers, INT32(4), every_lane, result(ir.Undefined)])

    return vector(array, types.intp, offsets), generate


def call(code: Any, name: str, result: Any, values: list[Any], **options: Any) -> Any:
    signature = ir.FunctionType(result, [value.type for value in values])
    return code.call(cgutils.get_or_insert_function(code.module, signature, name), values, **options)


@intrinsic
def filled(_: Any, vector: Any, value: Any) -> Any:
    """A vector like `vector` with `value` in every lane."""

    def generate(context: Any, code: Any, _: Any, values: Any) -> Any:
        return spread(context, code, values[1], value, vector)

    return vector(vector, value), generate


@intrinsic
def where(_: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    """Take `chosen` in the lanes of `mask`, and `otherwise` in the rest. It serves scalars too."""
    result = shaped_like(mask, element_of(chosen))

    def generate(context: Any, code: Any, _: Any, values: Any) -> Any:
        first = spread(context, code, values[1], chosen, result)
        return code.select(values[0], first, spread(context, code, values[2], otherwise, result))

    return result(mask, chosen, otherwise), generate


@intrinsic
def total(_: Any, vector: Any) -> Any:
    """The sum of the lanes."""

    def generate(context: Any, code: Any, _: Any, values: Any) -> Any:
        name, zero = f"llvm.vector.reduce.fadd.v{vector.width}f64", ir.DoubleType()(-0.0)
        return call(code, name, zero.type, [zero, values[0]], fastmath=("reassoc",))

    return types.float64(vector), generate


def _extreme(name: str) -> Callable[[Vector], Any]:
    def typer(_: Any, vector: Any) -> Any:
        def generate(context: Any, code: Any, _: Any, values: Any) -> Any:
            reduction = f"llvm.vector.reduce.{name}.v{vector.width}i{vector.dtype.bitwidth}"
            return call(code, reduction, values[0].type.element, [values[0]])

        return vector.dtype(vector), generate

    typer.__name__ = name
    return intrinsic(typer)


least, greatest = _extreme("smin"), _extreme("smax")  # of the lanes of whole numbers


@intrinsic
def bits_of(_: Any, mask: Any) -> Any:
    """A mask as an integer: bit `i` is lane `i`."""

    def generate(context: Any, code: Any, _: Any, values: Any) -> Any:
        return code.zext(code.bitcast(values[0], ir.IntType(mask.width)), INT64)

    return types.int64(mask), generate


@intrinsic
def only(_: Any, bits: Any, vector: Any) -> Any:
    """Keep `vector` in the lanes whose bit is set, and make the rest zero."""

    def generate(context: Any, code: Any, _: Any, values: Any) -> Any:
        # Each lane shifts its own bit into the sign: without AVX-512, that beats a cast to a mask.
        size = max(vector.dtype.bitwidth, vector.width)
        words = VectorType(types.Integer.from_bitwidth(size), vector.width)
        copies = spread(context, code, values[0], types.int64, words)
        signs = code.shl(copies, copies.type([size - 1 - lane for lane in range(vector.width)]))
        return code.select(code.icmp_signed("<", signs, signs.type(None)), values[1], values[1].type(None))

    return vector(types.int64, vector), generate


@intrinsic
def as_int64(_: Any, vector: Any) -> Any:
    """Integers widened, or the bit patterns of floats."""
    result = shaped_like(vector, types.int64)

    def generate(context: Any, code: Any, _: Any, values: Any) -> Any:
        convert = code.bitcast if vector.dtype.bitwidth == 64 else code.sext
        return convert(values[0], context.get_value_type(result))

    return result(vector), generate


@intrinsic
def any_of(_: Any, mask: Any) -> Any:
    def generate(context: Any, code: Any, _: Any, values: Any) -> Any:
        return call(code, f"llvm.vector.reduce.or.v{mask.width}i1", ir.IntType(1), [values[0]])

    return types.boolean(mask), generate


@intrinsic
def lowest_bit(_: Any, bits: Any) -> Any:
    def generate(context: Any, code: Any, _: Any, values: Any) -> Any:
        return code.cttz(values[0], ir.IntType(1)(1))

    return types.int64(types.int64), generate


@intrinsic
def prefetch_at(_: Any, array: Any, index: Any) -> Any:
    """Start an element on its way into the cache. An index out of bounds does no harm."""

    def generate(context: Any, code: Any, _: Any, values: Any) -> None:
        element = code.gep(context.make_array(array)(context, code, values[0]).data, [values[1]])
        line = code.bitcast(element, ir.IntType(8).as_pointer())
        call(code, "llvm.prefetch.p0", ir.VoidType(), [line, INT32(0), INT32(3), INT32(1)])

    return types.void(array, types.intp), generate
