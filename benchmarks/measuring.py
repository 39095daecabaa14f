"""Clocks, memory, checks and tables."""

import multiprocessing
import platform
import subprocess
import threading
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from importlib import metadata
from pathlib import Path

import llvmlite.binding
import numpy as np
import psutil
from numba.core import event

_OURS = "hybir_rapids", "numba", "numpy", "pandas", "pyarrow", "dask", "pymetis"
_PEERS = "igraph", "networkit", "networkx", "rustworkx", "cityseer", "cugraph-cu12", "cugraph-cu13"


def timed(work, patience=2.0, most=7):
    """The best time of a few runs, as many as fit in `patience` seconds; and the last result."""
    times = []
    while not times or (sum(times) < patience and len(times) < most):
        with event.install_recorder("numba:compile") as compiles:
            start = time.perf_counter()
            result = work()
            seconds = time.perf_counter() - start
        if not compiles.buffer:  # The `first` suite times the compiler.
            times.append(seconds)
    return min(times), result


def check(found, expected, outliers=0.0):
    """To a relative 1e-9, but for a share of `outliers`."""
    tolerance = {"rtol": 1e-9, "atol": 1e-14 * np.max(expected)}
    if np.mean(~np.isclose(found, expected, **tolerance)) > outliers:
        np.testing.assert_allclose(found, expected, **tolerance)


def in_new_process(function, *arguments):
    """The function's result, and the peak resident bytes of its process and that one's children."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        process = psutil.Process(pool.submit(_process_id).result())
        peak, over = [0], threading.Event()

        def watch():
            while not over.wait(0.1):
                with suppress(psutil.Error):
                    peak.append(sum(one.memory_info().rss for one in [process, *process.children()]))

        watcher = threading.Thread(target=watch)
        watcher.start()
        try:
            return pool.submit(function, *arguments).result(), max(*peak, pool.submit(_own_peak).result())
        finally:
            over.set()
            watcher.join()


def _process_id():
    return psutil.Process().pid


def _own_peak():
    with suppress(OSError), open("/proc/self/status") as status:
        return next(1024 * int(line.split()[1]) for line in status if line.startswith("VmHWM"))
    return 0


def peak_during(work):
    """The peak resident bytes beyond those at the start. Memory that was freed earlier can hide some."""
    Path("/proc/self/clear_refs").write_text("5")
    before = psutil.Process().memory_info().rss
    work()
    return _own_peak() - before


def versions():
    """Those of this package, of what it runs on, and of each peer that is installed."""
    found = []
    for name in (*_OURS, *_PEERS):
        with suppress(metadata.PackageNotFoundError):
            found.append(f"{name} {metadata.version(name)}")
    with suppress(OSError, subprocess.CalledProcessError):
        command = ["git", "-C", Path(__file__).parent, "describe", "--always", "--dirty"]
        found[0] += f" ({subprocess.check_output(command, text=True, stderr=subprocess.DEVNULL).strip()})"
    return f"Python {platform.python_version()}, {', '.join(found)}"


def machine():
    features = llvmlite.binding.get_host_cpu_features()
    vectors = next((name for name in ("avx512f", "avx2", "neon") if features.get(name)), "none known")
    memory = psutil.virtual_memory().total / 2**30
    return (
        f"{platform.machine()} {llvmlite.binding.get_host_cpu_name()}, "
        f"{psutil.cpu_count()} cores, {memory:.0f} GiB, vectors: {vectors}"
    )


def figure(value):
    if isinstance(value, float):
        return f"{value:,.0f}" if 100 <= value < 1e7 else f"{value:.3g}"
    return f"{value:,}" if isinstance(value, int) else str(value)


class Table:
    """Prints each row as it comes, in Markdown."""

    def __init__(self, *columns):
        print("\n| " + " | ".join(columns) + " |\n|" + "---|" * len(columns), flush=True)

    def add(self, *values):
        print("| " + " | ".join(map(figure, values)) + " |", flush=True)
