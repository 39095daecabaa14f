"""A stand-in for CuPy on NumPy, with the real one's habits. It counts what crosses to and from the host.

Its arrays take no host array as an operand, and never become one unasked. Reductions give arrays of no
dimensions. It knows only the functions that are listed here, and the tests marked `rapids` look for each
of them in the real CuPy.
"""

from types import SimpleNamespace

import numpy as np

#: Bytes, in either direction.
COPIED = [0]
#: Those that NumPy hands over, with the keywords that we may use; those that make arrays; ufuncs; methods.
FUNCTIONS = {
    **dict.fromkeys(
        ("argmax", "argpartition", "argsort", "concatenate", "count_nonzero", "cumsum", "diff"), ()
    ),
    **dict.fromkeys(("empty_like", "flatnonzero", "lexsort", "ones_like", "searchsorted", "split"), ()),
    **dict.fromkeys(("where", "zeros_like"), ()),
    "bincount": ("minlength",),
    "stack": ("axis",),
    "unique": ("return_index", "return_inverse"),
}
MAKERS = ("arange", "full", "zeros")
UFUNCS = [
    "absolute",
    "add",
    "bitwise_and",
    "bitwise_or",
    "divide",
    "equal",
    "floor",
    "floor_divide",
    "greater",
    "greater_equal",
    "invert",
    "isfinite",
    "isinf",
    "isnan",
    "left_shift",
    "less",
    "less_equal",
    "log",
    "maximum",
    "minimum",
    "multiply",
    "negative",
    "not_equal",
    "power",
    "remainder",
    "right_shift",
    "rint",
    "sqrt",
    "subtract",
]
METHODS = ("all", "any", "argmax", "astype", "copy", "max", "min", "reshape", "sum", "view")


class ndarray(np.lib.mixins.NDArrayOperatorsMixin):
    __module__ = "cupy"
    device = SimpleNamespace(id=0)

    def __init__(self, host):
        self._host = np.asarray(host)
        assert self._host.dtype.kind in "biuf", "CuPy holds only numbers"

    def __getattr__(self, name):
        if name in ("dtype", "itemsize", "nbytes", "ndim", "shape", "size", "strides", "T"):
            return _wrapped(found) if isinstance(found := getattr(self._host, name), np.ndarray) else found
        if name not in METHODS:
            raise AttributeError(name)

        def method(*given, **named):
            assert named.keys() <= {"axis", "copy", "dtype"}, f"CuPy's {name} lacks {list(named)}"
            return _wrapped(getattr(self._host, name)(*given, **named))

        return method

    def __array__(self, *_, **__):
        raise TypeError("Implicit conversion to a NumPy array is not allowed")

    def __array_ufunc__(self, ufunc, method, *given, out=None):
        assert method == "__call__" and ufunc.__name__ in UFUNCS, f"{ufunc.__name__}.{method}"
        with np.errstate(all="ignore"):
            found = ufunc(*_unwrapped(given), **({"out": _unwrapped(out)} if out else {}))
        return out[0] if out else _wrapped(found)

    def __array_function__(self, function, _, given, named):
        assert named.keys() <= set(FUNCTIONS[function.__name__]), f"{function.__name__} with {list(named)}"
        assert isinstance(given[0], ndarray) or function in (np.concatenate, np.stack), (
            "it starts on the host"
        )
        assert function is not np.bincount or given[0].size, "CuPy's bincount takes no empty array"
        return _wrapped(function(*_unwrapped(given), **named))

    def __getitem__(self, index):
        return ndarray(self._host[_unwrapped(index)])

    def __setitem__(self, index, values):
        self._host[_unwrapped(index)] = _unwrapped(values)

    def __len__(self):
        return len(self._host)

    def __iter__(self):
        return (self[at] for at in range(len(self)))

    def __bool__(self):
        return bool(self.get())

    def __int__(self):
        return int(self.get())

    def __float__(self):
        return float(self.get())

    def __reduce__(self):
        return asarray, (self.get(),)

    def tolist(self):
        return self.get().tolist()

    def get(self):
        COPIED[0] += self._host.nbytes
        return self._host.copy()


def _wrapped(value):
    return type(value)(map(_wrapped, value)) if isinstance(value, tuple | list) else ndarray(value)


def _unwrapped(value):
    if isinstance(value, np.ndarray):
        raise TypeError("Unsupported type <class 'numpy.ndarray'>")
    if isinstance(value, tuple | list):
        return type(value)(map(_unwrapped, value))
    return value._host if isinstance(value, ndarray) else value


def asarray(values):
    COPIED[0] += np.asarray(values).nbytes
    return ndarray(np.array(values))


def _minimum_at(array, positions, values):
    assert array.dtype.name in ("int32", "float32", "float64", "uint32", "uint64"), "CuPy has no such atomic"
    np.minimum.at(*_unwrapped((array, positions, values)))


def module(**more):
    makers = {
        name: lambda *a, name=name, **k: ndarray(getattr(np, name)(*_unwrapped(a), **k)) for name in MAKERS
    }
    return SimpleNamespace(
        ndarray=ndarray, asarray=asarray, minimum=SimpleNamespace(at=_minimum_at), **makers, **more
    )
