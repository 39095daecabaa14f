"""The route that never leaves the GPU that holds a cuDF frame: set-up, searches and scaling all run there.

It folds no trees, orders nothing and uses no CPU worker. That pays while the searches are few, since the
host's set-up would then take longer than all of them.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from hybir_rapids.algorithms.brandes.layout import BrandesLayout
from hybir_rapids.algorithms.gpu_driver import WARP
from hybir_rapids.algorithms.gpu_memory import VISITS_PER_WAIT
from hybir_rapids.algorithms.interface import Allowance, OverBudgetError
from hybir_rapids.algorithms.registry import searches_in_groups, single_searches
from hybir_rapids.algorithms.steps import Place
from hybir_rapids.algorithms.strategy import Replicated
from hybir_rapids.devices import discovery, set_up_trial
from hybir_rapids.devices.gpu import Gpu
from hybir_rapids.errors import InputError
from hybir_rapids.graph.demand import Demand, Dependencies
from hybir_rapids.graph.device_network import DeviceNetwork
from hybir_rapids.graph.parts import uncut
from hybir_rapids.inputs.edge_list import EdgeList
from hybir_rapids.job.explaining import explanation
from hybir_rapids.job.interface import DeclinedError, Outcome, Route
from hybir_rapids.job.preparing import Call, Job, demand_of
from hybir_rapids.job.verification import verify
from hybir_rapids.measures.interface import Measure
from hybir_rapids.numerics.arrays import Array, DType, beside, bytes_in, fetched
from hybir_rapids.numerics.counts import WIDE, widening
from hybir_rapids.outputs.report import Verification
from hybir_rapids.runtime.plan import Plan
from hybir_rapids.runtime.progress import progress_bar

# The peak bytes of set-up beside the numbered ends: for a row, its length and its score; and for a vertex.
_ROW, _ROW_LENGTH, _ROW_SCORE, _VERTEX = 20, 100, 36, 48
# A multi-source search may take so many steps in each pass, however small the graph.
_STEPS_OF_A_SMALL_WORLD = 128
_STAYS = "set-up ran on the GPU, which does this job alone, so the edges never came to the host"
_IN_GROUPS = "a multi-source search: the graph is shallow"
_SINGLY = "a search for each source: the graph is deep"


def holder_of(edges: EdgeList) -> tuple[str, Gpu]:
    """Return the name of the GPU that holds the rows, and that GPU."""
    for number, gpu in enumerate(discovery.usable_gpus()[0]):
        if gpu.index == edges.tails.device.id:  # type: ignore[attr-defined]
            return f"{gpu.kind} {number}", gpu
    raise DeclinedError("the frame is on another GPU")


def prepare_on(gpu: Gpu, call: Call, measure: Measure) -> Job:
    """Build a measure's network and demand on the GPU. A call's other measures use the same network."""
    with call.clock.phase("graph"):
        network = call.device_network or _network(call, gpu)
        demand = demand_of(measure, call.edges, network)
    assert isinstance(network, DeviceNetwork)
    if not network.edge_count:
        raise DeclinedError("the graph has no edges")
    call.device_network = None if measure is call.measures[-1] else network
    if not (demand.on_arcs or call.verified or network.directed):
        network = network.without_rows()
    job = Job(call.edges, measure, call.execution, network, demand, call.clock)
    if why := measure.needs_the_host(job.problem):
        raise DeclinedError(why)
    return job


def _network(call: Call, gpu: Gpu) -> DeviceNetwork:
    """Try the steps that this job needs, and build its network."""
    edges, weight = call.edges, call.question.lengths
    lengths = None if weight is None else edges.columns[edges.column_for(weight)]
    # Before CuPy 14.1, a sort that finds no room does not raise, but corrupts memory. So this looks first.
    each = _ROW + (0 if lengths is None else _ROW_LENGTH)
    each += _ROW_SCORE if any(measure.may_score_arcs for measure in call.measures) else 0
    if gpu.free_memory(needed := each * len(edges.tails) + _VERTEX * len(edges.ids)) < needed:
        raise MemoryError
    kind = set_up_trial.Kind(lengths is not None, edges.directed, edges.multigraph)
    gpu.try_set_up(set_up_trial.building, kind)
    if lengths is not None:
        gpu.try_set_up(set_up_trial.rounding, lengths.dtype)
        if not (lengths >= 0).all():
            raise InputError("some row's length is negative or NaN")
    ends = edges.tails, edges.heads
    return DeviceNetwork.of(gpu, ends, lengths, len(edges.ids), edges.directed, edges.multigraph)


class OnDevice(Route):
    def __init__(self, job: Job, site: str, gpu: Gpu) -> None:
        super().__init__(job)
        assert isinstance(job.network, DeviceNetwork)
        self._site, self._gpu, self._network = site, gpu, job.network
        self._plan = self._plan_for(singly=job.network.is_deep)

    def score(self, verified: bool) -> Outcome:
        if not self._network.is_deep:
            with suppress(OverBudgetError):  # It may be deep far from its hub, or by its lengths.
                return super().score(verified)
            self._plan = self._plan_for(singly=True)
        return super().score(verified)

    def run(self) -> Outcome:
        return self._run(self.demand_for(self._plan), self.job.execution.progress)

    def explain(self) -> str:
        return explanation(self.job, self._plan, self.job.demand, {self._site: 1}, [])

    def verify(self) -> Verification:
        """Check some sources. The judges run on the host, on a network that it builds from the same rows."""
        job, edges = self.job, self.job.edges.on_host()
        network = edges.network(job.question.lengths)

        def on_the_device(some: Demand) -> Dependencies:
            found = self._run(some._replace(cutoff=job.demand.cutoff), progress=False).dependencies
            sums = some.zeros(network.arcs.vertex_count, len(network.arcs.heads))
            sums.vertices[:] = fetched(found.vertices)
            if some.on_arcs:
                sums.arcs[:] = self._network.on_host_arcs(found.arcs, network)
            return sums

        demand = job.demand._replace(cutoff=job.question.cutoff_in_ticks(network))
        return verify(replace(job, edges=edges, network=network), demand, on_the_device)

    def _plan_for(self, singly: bool) -> Plan:
        demand, cut = self.job.demand, uncut(self._network.arcs, self._network.directed)
        algorithm = (single_searches if singly else searches_in_groups)(demand).for_trial(cut.parts[0])
        return Plan(
            strategy=Replicated,
            cut=cut,
            algorithms=(algorithm,),
            places=(Place((self._site,)),),
            batch_size=algorithm.gpu_lanes,
            reasons=(_STAYS, _SINGLY if singly else _IN_GROUPS),
            seconds=0.0,
            memory=algorithm.footprint_for(demand, on_gpu=True).least,
        )

    def _allowance(self, demand: Demand, sources: int) -> Allowance:
        plan, arcs = self._plan, self._network.arcs
        held = bytes_in(arcs)
        if (memory := self._gpu.free_memory(plan.memory - held) + held) < plan.memory:
            raise MemoryError
        # Searching in groups must not take more visits than searching from each of their lanes would.
        lanes = plan.algorithms[0].footprint_for(demand, on_gpu=True).lanes_in(memory)
        passes, visits = sources // min(lanes, plan.batch_size) + 1, arcs.vertex_count * (sources + WARP)
        return Allowance(memory, work=visits + VISITS_PER_WAIT * _STEPS_OF_A_SMALL_WORLD * passes)

    def _run(self, demand: Demand, progress: bool | None) -> Outcome:
        """Run all the sources of a demand. The dependencies are CuPy arrays."""
        plan, network, sources = self._plan, self._network, np.flatnonzero(demand.sources)
        (algorithm,), size = plan.algorithms, plan.batch_size
        if algorithm.counts_paths():  # Only those read the targets.
            demand = demand._replace(targets=beside(demand.targets, network.arcs.heads))
        batches = np.split(sources, range(size, len(sources), size))
        allowance = self._allowance(demand, len(sources))

        def solve(counts: DType) -> Outcome:
            layout, sums = algorithm.layout(counts), list[Array]()
            if type(layout) is BrandesLayout:
                layout = replace(layout, turned=network.inward())
            solver = self._gpu.solver(type(algorithm), layout, demand, allowance)
            with self.job.clock.phase("batches"), progress_bar(progress, len(sources), 0) as advance:
                for batch in batches:
                    found = solver.solve(batch)[:3]
                    if sums:
                        sums = list(map(np.add, sums, found))
                    else:  # The next batch would overwrite them.
                        sums = [one.copy() if len(batches) > 1 else one for one in found]
                    advance(len(batch))
            return Outcome.on_one_slot(plan, Dependencies(*sums), len(sources), counts == WIDE, self._site)

        return widening(solve)
