"""The CUDA driver and runtime, and Thrust's sorts, as far as CuPy calls them."""

import ctypes
import math
import os
import sys
import threading
import traceback
from collections import Counter
from functools import cache

import numpy as np

from tests.support.host_cupy import building, memory

#: Of "modules" loaded, "launches", and "bytes copied" between host and device.
COUNTS = Counter()
_BETWEEN_HOST_AND_DEVICE, _VERSION = (1, 2), 13050
# By CUDA's numbers: the threads in a block, the warp's size, the multiprocessors, and sm_75.
_ATTRIBUTES = {1: 1024, 10: 32, 16: 40, 75: 7, 76: 5}
_PROPERTIES = {"name": b"no GPU", "major": 7, "minor": 5, "warpSize": 32, "maxThreadsPerBlock": 1024}

_python = ctypes.pythonapi
_python.PyCapsule_GetName.restype, _python.PyCapsule_GetName.argtypes = ctypes.c_char_p, [ctypes.py_object]
_python.PyCapsule_SetPointer.argtypes = [ctypes.py_object, ctypes.c_void_p]
_callbacks, _modules, _kernels, _launching = [], [None], [None], threading.Lock()


@cache
def install():
    """Import CuPy so that it runs on the host. Nothing may have imported it before."""
    assert "cupy" not in sys.modules, "CuPy has its addresses of the real CUDA calls already"
    os.environ.update(CUPY_COMPILE_WITH_PTX="1", CUPY_ACCELERATORS="", CUPY_CACHE_DIR=str(building.FOLDER))
    # Each Cython module copies the addresses when it is imported, so the driver's must be replaced first.
    from cupy_backends.cuda.api import driver

    _replace(
        driver,
        ctxGetCurrent=_giving(1),
        moduleLoadData=_load_module,
        moduleUnload=_LEAK,
        moduleGetFunction=_find_kernel,
        launchKernel=_launch,
    )
    from cupy_backends.cuda.api import runtime

    _replace(runtime, **_runtime_calls(runtime))
    import cupy
    from cupy.cuda import thrust

    thrust.sort, thrust.argsort, thrust.lexsort = _sort, _argsort, _lexsort
    cupy.cuda.set_allocator(memory.allocator)  # Importing cuDF does the same.
    return cupy


def _runtime_calls(runtime):
    waits = "deviceSynchronize", "streamSynchronize", "eventSynchronize", "eventRecord"
    return {
        **dict.fromkeys((*waits, "setDevice", "_ensure_context"), _giving(None)),
        **dict.fromkeys(("getDevice", "streamIsCapturing", "eventQuery", "pointerGetMemoryType"), _giving(0)),
        **dict.fromkeys(("getDeviceCount", "eventCreateWithFlags"), _giving(1)),
        **dict.fromkeys(("driverGetVersion", "runtimeGetVersion"), _giving(_VERSION)),
        **dict.fromkeys(("malloc", "hostAlloc"), memory.malloc),
        **dict.fromkeys(("free", "freeHost", "eventDestroy"), _LEAK),
        **dict.fromkeys(("memcpy", "memcpyAsync"), _copy),
        **dict.fromkeys(("memset", "memsetAsync"), _fill),
        "deviceGetAttribute": lambda attribute, _: _ATTRIBUTES.get(attribute, 0),
        "getDeviceProperties": _giving(_PROPERTIES),
        "memGetInfo": memory.DEVICE_MEMORY.free_and_total,
        "pointerGetAttributes": lambda _: runtime.PointerAttributes(0, 0, 0, 0),
    }


def _giving(value):
    return lambda *_: value


#: For the few things that CuPy frees by itself. Arrays are not among them, as they come from RMM.
_LEAK = _giving(None)


def _replace(module, **functions):
    """Replace a Cython module's functions, both for Python and for other Cython modules."""
    for name, function in functions.items():
        setattr(module, name, function)
        if capsule := module.__pyx_capi__.get(name):
            signature = _python.PyCapsule_GetName(capsule).decode()
            is_leak = function is _LEAK
            _callbacks.append(building.support().give_none if is_leak else _as_callback(function, signature))
            _python.PyCapsule_SetPointer(capsule, ctypes.cast(_callbacks[-1], ctypes.c_void_p))


def _as_callback(function, signature):
    result, _, parameters = signature.rstrip(")").partition("(")
    parameters = [one for one in parameters.split(",") if one.strip() not in ("", "void")]
    count = next((i for i, one in enumerate(parameters) if "skip_dispatch" in one), len(parameters))

    def call(*arguments):
        try:
            return function(*arguments[:count])
        except BaseException:  # ctypes would print it and go on, with a made-up result.
            traceback.print_exc()
            os._exit(70)

    return ctypes.PYFUNCTYPE(_c_type(result), *map(_c_type, parameters))(call)


def _c_type(declared):
    kinds = {
        "PyObject": ctypes.py_object,
        "__pyx_obj": ctypes.py_object,
        "*": ctypes.c_void_p,
        "intptr_t": ctypes.c_ssize_t,
        "size_t": ctypes.c_size_t,
    }
    return next((kind for word, kind in kinds.items() if word in declared), ctypes.c_int)


def _copy(to, source, size, kind, *_):
    COUNTS["bytes copied"] += size if kind in _BETWEEN_HOST_AND_DEVICE else 0
    ctypes.memmove(to, source, size)


def _fill(address, value, size, *_):
    ctypes.memset(address, value, size)


def _load_module(image):
    COUNTS["modules"] += 1
    _modules.append(building.Module(image.rstrip(b"\0").decode()))
    return len(_modules) - 1


def _find_kernel(module, name):
    _kernels.append(_modules[module].kernel(name))
    return len(_kernels) - 1


def _launch(kernel, *settings):
    COUNTS["launches"] += 1
    with _launching:
        _kernels[kernel](grid_and_block=settings[:6], arguments=settings[8])


def _view(address, dtype, shape):
    size = math.prod(shape) * np.dtype(dtype).itemsize
    return np.frombuffer((ctypes.c_char * size).from_address(address) if size else b"", dtype).reshape(shape)


def _sort(dtype, data, _keys, shape, *_):
    values = _view(data, dtype, shape)
    memory.DeviceBuffer(values.nbytes)  # Thrust's radix sort needs a second copy.
    values.sort(kind="stable")


def _argsort(dtype, positions, data, _keys, shape, *_):
    values, positions = _view(data, dtype, shape), _view(positions, np.int64, shape)
    memory.DeviceBuffer(values.nbytes + positions.nbytes)
    positions[:] = values.argsort(kind="stable")


def _lexsort(dtype, positions, keys, key_count, size):
    _view(positions, np.int64, (size,))[:] = np.lexsort(_view(keys, dtype, (key_count, size)))
