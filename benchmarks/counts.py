"""What the GPU code would ask of a GPU, counted on the host device. None of it is a GPU's time."""

import ctypes
import weakref
from pathlib import Path

import networkx as nx

from benchmarks import graphs, peers
from benchmarks.hybrid import as_the_gpu
from benchmarks.measuring import Table, check
from hybir_rapids import Execution
from hybir_rapids.algorithms.brandes.algorithm import Brandes
from hybir_rapids.algorithms.contraction.algorithm import ContractionHierarchy
from hybir_rapids.algorithms.interface import Allowance
from hybir_rapids.algorithms.multi_source.algorithm import MultiSourceBellmanFord
from hybir_rapids.devices.cuda import CudaGpu
from hybir_rapids.devices.interface import Device
from hybir_rapids.inputs.question import Question
from hybir_rapids.job.preparing import prepare
from hybir_rapids.job.steps import plan
from hybir_rapids.numerics.counts import NARROW
from hybir_rapids.overrides import overriding
from hybir_rapids.runtime.opening import open_runtime
from tests.support.host_device import HostDevice, library

_BEFORE = """
namespace counting { void meet(unsigned); void end_block(); }
#define AT_BARRIER(threads) counting::meet(threads)
#define AT_BLOCK_END() counting::end_block()
"""
_SETTINGS = ("instrumentation-with-call-threshold", "stack", "globals")
_HOOKING = ("-fsanitize=kernel-address", *(f"--param=asan-{name}=0" for name in _SETTINGS))
_SOURCES, _VERTICES = 32, 20_000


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


def _sweep_batches():
    table = Table(
        f"a sweep batch of {ContractionHierarchy.gpu_lanes:,} sources on NY",
        "allocations",
        "blocking reads",
        "launches",
    )
    job = prepare(graphs.load("NY").frame, False, Question(), Execution(solver="sweep", devices="cpu"))
    with open_runtime(job.execution) as runtime:
        (algorithm,) = plan(job, job.core_demand, runtime).algorithms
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
