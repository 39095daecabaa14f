"""What the GPU code would ask of a GPU, counted on the host device. None of it is a GPU's time."""

import ctypes
import shutil
import weakref
from functools import partial
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

import networkx as nx
import numpy as np
import pandas as pd

from benchmarks import graphs, peers
from benchmarks.hybrid import as_the_gpu
from benchmarks.measuring import Table, check, in_new_process
from hybir_rapids import Execution, hybrid_betweenness_centrality, hybrid_edge_betweenness_centrality
from hybir_rapids.algorithms.brandes.algorithm import Brandes
from hybir_rapids.algorithms.contraction.algorithm import ContractionHierarchy
from hybir_rapids.algorithms.gpu_driver import UDFS, Program
from hybir_rapids.algorithms.interface import Allowance
from hybir_rapids.algorithms.multi_source.algorithm import MultiSourceBellmanFord, MultiSourceBfs
from hybir_rapids.algorithms.registry import ALGORITHMS
from hybir_rapids.devices.cuda import CudaGpu
from hybir_rapids.devices.interface import Device
from hybir_rapids.inputs.question import Question
from hybir_rapids.numerics.counts import NARROW
from hybir_rapids.overrides import overriding
from tests.support import host_cupy, rapids, real_cupy
from tests.support.graphs import grid, karate, kronecker
from tests.support.host_device import HostDevice, library
from tests.support.jobs import job_of, planned

_BEFORE = """
namespace counting { void meet(unsigned); void end_block(); }
#define AT_BARRIER(threads) counting::meet(threads)
#define AT_BLOCK_END() counting::end_block()
"""
_SETTINGS = ("instrumentation-with-call-threshold", "stack", "globals")
_HOOKING = ("-fsanitize=kernel-address", *(f"--param=asan-{name}=0" for name in _SETTINGS))
_SOURCES, _VERTICES, _ON_GPUS = 32, 20_000, Execution(devices="gpu")


class CountingDevice(HostDevice):
    block, most_blocks, alignment = CudaGpu.block, CudaGpu.most_blocks, 256

    def __init__(self):
        super().__init__()
        self.sectors = self.widest = 0
        self._allocated = weakref.WeakValueDictionary()

    def allocate(self, size):
        memory, address = super().allocate(size)
        self._allocated[address] = memory
        return memory, address

    def library(self, program):
        hooks = Path(__file__).with_name("sectors.hpp").read_text()
        return library(program, self.folder, None, (_BEFORE, hooks), _HOOKING)

    def launch(self, program, kernel, blocks, argument):
        def counter(name, size=1):
            return (ctypes.c_ulonglong * size).in_dll(self.library(program), name)

        ranges = [number for address, memory in self._allocated.items() for number in (address, len(memory))]
        counter("watched", len(ranges))[:], counter("watched_count")[0] = ranges, len(ranges) // 2
        counter("sectors")[0] = counter("blocks_with_work")[0] = 0
        super().launch(program, kernel, blocks, argument)
        self.sectors += counter("sectors")[0]
        self.widest = max(self.widest, counter("blocks_with_work")[0] * (kernel in ("count", "advance")))


def on_the_host(_):
    """Counts on the host device, with the scores checked. They are no timings."""
    frame = nx.to_pandas_edgelist(nx.barabasi_albert_graph(_VERTICES, 5, seed=0), "src", "dst")
    plain = graphs.Sample("a generated small world", frame, directed=False)
    table = Table(
        "graph, k = 32", "kernel", "blocks with work in the widest step", "sectors an arc and source"
    )
    for sample in (plain, plain.with_lengths("decimal")):
        sources = sample.some_sources(_SOURCES)
        for way, name in (
            (Brandes, "a block for each source"),
            (MultiSourceBellmanFord, "a warp for 32 sources"),
        ):
            with overriding(algorithm=way), as_the_gpu(device := CountingDevice()):
                check(
                    sample.score(Execution(devices="gpu"), sources=sources),
                    peers.Igraph(sample).scores(sources),
                )
            label = sample.name + ", decimal lengths" * bool(sample.weight)
            table.add(label, name, device.widest, device.sectors / (2 * len(frame) * _SOURCES))
    _sweep_batches()
    _footprints()
    _longest_chain()


def on_real_cupy(_):
    """Counts of jobs from a cuDF frame, on the dev extra's CuPy with no GPU. They are no timings."""
    in_new_process(_count_on_cupy)  # In this one, Dask has imported CuPy before the harness could.


def _count_on_cupy():
    real_cupy.pose_as_a_gpu_host()
    hybrid_betweenness_centrality(rapids.Frame(karate()), 10, execution=_ON_GPUS)
    Table("the first unweighted call", "modules loaded").add("the karate club", host_cupy.COUNTS["modules"])
    _peaks()
    _visits()
    _copies()


def _peaks():
    table = Table("100,000 undirected rows, k = 10", "vertices", "peak device bytes an edge")
    for size, function in product(
        (1000, 10_000), (hybrid_betweenness_centrality, hybrid_edge_betweenness_centrality)
    ):
        frame = pd.DataFrame(
            np.random.default_rng(0).integers(size, size=(100_000, 2), dtype=np.int32), columns=["src", "dst"]
        )
        job = partial(function, rapids.Frame(frame), 10, seed=0, execution=_ON_GPUS)
        check(
            job().to_pandas()[graphs.SCORE],
            function(frame, 10, seed=0, execution=graphs.ONE_WORKER)[graphs.SCORE],
        )
        table.add(function.__name__, size, real_cupy.peak_bytes(job) / len(frame))


def _visits():
    table = Table(
        "roads with lengths, k = 2", "visits for each vertex and source", "looks at it while it waits"
    )
    for sample in (graphs.load("NY").with_lengths("decimal"), graphs.load("bremen_time")):
        asked = {"weight": "length", "directed": sample.directed, "normalized": False, "execution": _ON_GPUS}
        sources = sample.some_sources(2)
        hybrid_betweenness_centrality(rapids.Frame(sample.frame[:2000]), 1, **asked)  # The trials.
        with real_cupy.counting_visits() as counts:
            found = hybrid_betweenness_centrality(rapids.Frame(sample.frame), sources=sources, **asked)
        check(found.to_pandas()[graphs.SCORE], sample.score(sources=sources))
        table.add(sample.name, *(counts / (2 * sample.size)).tolist())


def _copies():
    table = Table(
        "Kronecker 14 as a cuDF frame, k = 10", "set-up", "bytes between host and device, for each edge"
    )
    frame, decimals = kronecker(14), np.random.default_rng(0).integers(1, 10**3, 16 << 14) / 100
    for name, asked in (
        ("vertex scores", {}),
        ("directed, decimal lengths", {"directed": True, "weight": "w"}),
    ):
        job = partial(hybrid_betweenness_centrality, k=10, seed=0, **asked)
        expected = job(frame.assign(w=decimals), execution=graphs.ONE_WORKER)[graphs.SCORE]
        for where, limit in (("on the GPU", None), ("on the host", "16GB")):
            execution = Execution(devices="gpu", memory_limit=limit)
            for _ in range(2):  # The first run has the trials.
                host_cupy.COUNTS.clear()
                rapids.FETCHED.clear()
                found = job(rapids.Frame(frame.assign(w=decimals)), execution=execution)
            by_cudf = sum(np.sum(values.memory_usage()) for values in rapids.FETCHED)
            table.add(name, where, float(host_cupy.COUNTS["bytes copied"] + by_cudf) / len(frame))
            check(found.to_pandas()[graphs.SCORE], expected)


def _footprints():
    table = Table("algorithm, k = 10", "graph", "the planner's footprint over the peak")
    world, streets = ("Kronecker 14", kronecker(14)), ("a grid of 10,000", grid(100))
    for algorithm in (one for one in ALGORITHMS if one.gpu_solver):
        (name, frame), measure = streets if algorithm.solver == "sweep" else world, algorithm.sums_distances
        weight = "w" if algorithm.takes_lengths else None
        question = Question(
            10, weight=weight, edge_scores=False, measures=("closeness" if measure else "betweenness",)
        )
        with overriding(algorithm=algorithm), as_the_gpu(device := HostDevice()):
            job = job_of(frame.assign(w=1 + frame.index % 9), False, question, Execution(devices="gpu"))
            with planned(job) as route:
                route.run_plan(found := route.first_plan, job.core_demand)
        table.add(algorithm.name, name, found.memory / device.peak)
    table = Table("the karate club", "most bytes on a device of 16 GiB, trials included")
    for devices in ("auto", "gpu"):
        with as_the_gpu(device := HostDevice(memory=2**34, trusted=False)):
            hybrid_betweenness_centrality(karate(), execution=Execution(devices=devices))
        table.add(f'devices="{devices}"', device.peak)


def _longest_chain():
    """A copy of the kernels notes how many arcs each warp takes."""
    with TemporaryDirectory() as scratch:
        header = shutil.copytree(UDFS, Path(scratch, "udfs")) / "groups.cuh"
        line = "mine = entry.lanes >> own_lane() & 1;"
        noting = header.read_text().replace(line, f"{line} atomicMax(&most_arcs, end - first);")
        header.write_text(noting.replace("struct Graph {", 'extern "C" { Index most_arcs; }\nstruct Graph {'))
        with overriding(algorithm=MultiSourceBfs), as_the_gpu(device := HostDevice(folder=header.parent)):
            hybrid_betweenness_centrality(frame := kronecker(14), 10, execution=Execution(devices="gpu"))
        kernels = device.library(Program("multi_source.cu", False, False, device.block))
    table = Table("graph", "rows at its largest hub", "most arcs that a warp takes in a row")
    table.add(
        "Kronecker 14",
        int(frame.stack().value_counts().max()),
        ctypes.c_uint.in_dll(kernels, "most_arcs").value,
    )


def _sweep_batches():
    table = Table(
        f"a sweep batch of {ContractionHierarchy.gpu_lanes:,} sources on NY",
        "allocations",
        "blocking reads",
        "launches",
    )
    job = job_of(graphs.load("NY").frame, False, Question(), Execution(solver="sweep", devices="cpu"))
    with planned(job) as route:
        (algorithm,) = route.first_plan.algorithms
    given, device = (
        (type(algorithm), algorithm.layout(NARROW), job.core_demand, Allowance(2**33)),
        HostDevice(memory=2**33),
    )
    solvers = [one.solver(*given) for one in (device, Device())]
    for number, name in enumerate(("the first", "the next")):
        sources = algorithm.order[number * algorithm.gpu_lanes :][: algorithm.gpu_lanes]
        device.allocations = device.reads = device.launches = 0
        found, expected = (solver.solve(sources) for solver in solvers)
        check(found.vertices, expected.vertices)
        table.add(name, device.allocations, device.reads, device.launches)
