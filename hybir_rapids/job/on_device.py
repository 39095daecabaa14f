"""A job that never leaves the GPU that holds its cuDF frame: set-up, searches and scaling all run there.

It folds no trees, orders nothing and uses no CPU worker. That pays while the searches are few, since the
host's set-up would then take longer than all of them.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from hybir_rapids.advice import warn
from hybir_rapids.algorithms.brandes.algorithm import Brandes
from hybir_rapids.algorithms.brandes.layout import BrandesLayout
from hybir_rapids.algorithms.distances.algorithm import DistanceRows, SingleSearches
from hybir_rapids.algorithms.gpu_driver import WARP
from hybir_rapids.algorithms.gpu_memory import VISITS_PER_WAIT
from hybir_rapids.algorithms.interface import Allowance, OverBudgetError
from hybir_rapids.algorithms.multi_source.algorithm import MultiSourceBellmanFord
from hybir_rapids.algorithms.multi_source.gpu import LANES
from hybir_rapids.algorithms.steps import Place
from hybir_rapids.algorithms.strategy import Replicated, Traffic
from hybir_rapids.devices import discovery, set_up_trial
from hybir_rapids.devices.gpu import Gpu
from hybir_rapids.devices.interface import cause_of
from hybir_rapids.errors import DeviceError, InputError, VerificationError
from hybir_rapids.execution import Execution
from hybir_rapids.graph.demand import Demand, Dependencies
from hybir_rapids.graph.device_network import DeviceNetwork
from hybir_rapids.graph.parts import uncut
from hybir_rapids.graph.ticks import RangeError
from hybir_rapids.inputs.edge_list import EdgeList
from hybir_rapids.inputs.foreign import edge_list_of
from hybir_rapids.inputs.graph import Graph
from hybir_rapids.inputs.question import Question
from hybir_rapids.job import steps, verification
from hybir_rapids.job.direct import Outcome
from hybir_rapids.job.finishing import finish, has_standard_error
from hybir_rapids.job.preparing import Job, Stopwatch, prepare, setting_up
from hybir_rapids.numerics.arrays import Array, DType, beside, bytes_in, fetched, is_on_device
from hybir_rapids.numerics.counts import WIDE, widening
from hybir_rapids.outputs.result import Result
from hybir_rapids.overrides import chosen
from hybir_rapids.runtime.plan import Plan
from hybir_rapids.runtime.progress import progress_bar

# Fewer rows are set up on the host before a GPU has compiled its kernels.
_FEWEST_ROWS = 200_000
# With more sources, the CPU workers and the planner's other algorithms can repay the host's set-up.
_MOST_SOURCES = 4 * LANES
# The peak bytes of set-up beside the numbered ends: for a row, its length and its score; and for a vertex.
_ROW, _ROW_LENGTH, _ROW_SCORE, _VERTEX = 20, 100, 36, 48
# A multi-source search may take so many steps in each pass, however small the graph.
_STEPS_OF_A_SMALL_WORLD = 128
_STAYS = "set-up ran on the GPU, which does this job alone, so the edges never came to the host"
_IN_GROUPS = "a multi-source search: the graph is shallow"
_SINGLY = "a search for each source: the graph is deep"


class _HostIsBetterError(Exception):
    """Its text says why."""


def score(
    graph: Any, directed: bool | None, question: Question, execution: Execution, verified: bool
) -> Result:
    """Score a cuDF frame or a cuGraph graph. Any job that does not suit, or fails, takes the host's path."""
    clock, question, edges = Stopwatch(), question.with_lists(), None  # Both paths may read the question.
    if not (why := _ruled_out(question, execution)):
        try:
            with setting_up(execution, clock):
                ends = question.source, question.destination
                edges = edge_list_of(graph, question.lengths, directed, ends, may_stay=True)
            return _score(edges, question, execution, verified, clock)
        except _HostIsBetterError as reason:
            why = str(reason)
        except (InputError, RangeError):
            why = "the input has a bad row or argument, which only the host can name"
        except VerificationError:
            raise
        except Exception as error:
            is_full = isinstance(error, MemoryError)
            why = "the GPU has no room for it" if is_full else f"it failed on the GPU ({cause_of(error)})"
            warn(f"hybir_rapids: set-up runs on the host, because {why}", RuntimeWarning)
    if edges:
        with clock.phase("graph"):
            graph, question = Graph(_fetched(edges)), replace(question, source=None, destination=None)
        del edges  # The other path needs the GPU's memory.
    job = prepare(graph, directed, question, execution)
    job.clock.seconds["graph"] += sum(clock.seconds.values())
    result = steps.score(job, verified)
    result.report.notes.append(f"set-up ran on the host, because {why}")
    return result


def _fetched(edges: EdgeList) -> EdgeList:
    try:
        return edges.on_host()
    except Exception as error:
        raise DeviceError(
            f"the GPU that holds the edges has failed, so they cannot come to the host ({cause_of(error)}). "
            "Start a new process, and read them again"
        ) from None


def _ruled_out(question: Question, asked: Execution) -> str:
    if asked.devices == "cpu" or asked.gpu_share == 0 or not discovery.usable_gpus()[0]:
        return "no GPU takes part"
    if any(one is not None for one in (question.epsilon, question.pairs, question.strength)):
        return "epsilon, pairs and strength need it"
    is_divided = (
        asked.strategy not in ("auto", "replicated") or (asked.parts or 1) > 1 or (asked.gpu_share or 1) < 1
    )
    if is_divided or asked.solver == "sweep" or asked.client or asked.checkpoint or asked.memory_limit:
        return "the execution settings need a plan"
    return ""


def _score(
    edges: EdgeList, question: Question, execution: Execution, verified: bool, clock: Stopwatch
) -> Result:
    site, gpu = _holder(edges, question, execution)
    with gpu.active():
        with clock.phase("graph"):
            network = _network(edges, question, gpu)
            demand = question.demand(edges, network)
        _require_alone(int(np.count_nonzero(demand.sources)), execution)
        if not network.edge_count:
            raise _HostIsBetterError("the graph has no edges")
        if not (demand.on_arcs or verified or network.directed):
            network = network.without_rows()
        job = Job(edges, question, execution, network, demand, (), clock)
        if not network.is_deep:
            with suppress(OverBudgetError):  # It may be deep far from its hub, or by its lengths.
                return _search(job, _plan(job, site, singly=False), gpu, verified)
        return _search(job, _plan(job, site, singly=True), gpu, verified)


def _network(edges: EdgeList, question: Question, gpu: Gpu) -> DeviceNetwork:
    """Try the steps that this job needs, and build its network."""
    lengths = None if question.lengths is None else edges.columns[edges.column_for(question.lengths)]
    # Before CuPy 14.1, a sort that finds no room does not raise, but corrupts memory. So this looks first.
    each = _ROW + _ROW_LENGTH * (lengths is not None) + _ROW_SCORE * question.may_score_arcs
    if gpu.free_memory(needed := each * len(edges.tails) + _VERTEX * len(edges.ids)) < needed:
        raise MemoryError
    gpu.try_set_up(
        set_up_trial.building, set_up_trial.Kind(lengths is not None, edges.directed, edges.multigraph)
    )
    if lengths is not None:
        gpu.try_set_up(set_up_trial.rounding, lengths.dtype)
        if not (lengths >= 0).all():
            raise InputError("some row's length is negative or NaN")
    return DeviceNetwork.of(
        gpu, (edges.tails, edges.heads), lengths, len(edges.ids), edges.directed, edges.multigraph
    )


def _plan(job: Job, site: str, singly: bool) -> Plan:
    cut = uncut(job.network.arcs, job.network.directed)
    kinds = (SingleSearches, DistanceRows) if job.demand.metric else (Brandes, MultiSourceBellmanFord)
    algorithm = kinds[0 if singly else 1].for_trial(cut.parts[0])
    return Plan(
        strategy=Replicated,
        cut=cut,
        algorithms=(algorithm,),
        places=(Place((site,)),),
        batch_size=algorithm.gpu_lanes,
        reasons=(_STAYS, _SINGLY if singly else _IN_GROUPS),
        seconds=0.0,
        memory=algorithm.footprint_for(job.demand, on_gpu=True).least,
    )


def _search(job: Job, plan: Plan, gpu: Gpu, verified: bool) -> Result:
    check = _verify(job, partial(_run, job, plan, gpu, progress=False)) if verified else None
    demand = job.demand._replace(with_squares=has_standard_error(job, plan))
    return finish(job, _run(job, plan, gpu, demand, job.execution.progress), check)


def _holder(edges: EdgeList, question: Question, execution: Execution) -> tuple[str, Gpu]:
    """The GPU that holds the rows, and its name, unless it is plain already that it should not do the job."""
    if not is_on_device(edges.tails):
        raise _HostIsBetterError("the ids, lengths or directions need the host's checks")
    if execution.devices != "gpu" and len(edges.tails) < chosen("rows_for_a_gpu", _FEWEST_ROWS):
        raise _HostIsBetterError("the graph is small")
    if question.draws_sources or (question.k is None and question.sources is None):
        _require_alone(question.k or len(edges.ids), execution)
    for number, gpu in enumerate(discovery.usable_gpus()[0]):
        if gpu.index == edges.tails.device.id:  # type: ignore[attr-defined]
            return f"{gpu.kind} {number}", gpu
    raise _HostIsBetterError("the frame is on another GPU")


def _require_alone(sources: int, execution: Execution) -> None:
    only_one = (execution.devices == "gpu" or execution.gpu_share == 1) and len(
        discovery.usable_gpus()[0]
    ) == 1
    if sources > _MOST_SOURCES and not only_one:
        raise _HostIsBetterError(f"several devices share a job of over {_MOST_SOURCES:,} sources")


def _run(job: Job, plan: Plan, gpu: Gpu, demand: Demand, progress: bool | None) -> Outcome:
    """Run all the sources of a demand. The dependencies are CuPy arrays."""
    (algorithm,), (site,), network = plan.algorithms, plan.sites, job.network
    assert isinstance(network, DeviceNetwork)
    sources, size = np.flatnonzero(demand.sources), plan.batch_size
    if not demand.metric:
        demand = demand._replace(targets=beside(demand.targets, network.arcs.heads))
    held, batches = bytes_in(network.arcs), np.split(sources, range(size, len(sources), size))
    if (memory := gpu.free_memory(plan.memory - held) + held) < plan.memory:
        raise MemoryError
    # Searching in groups must not take more visits than searching from each of their lanes would.
    passes = len(sources) // min(algorithm.footprint_for(demand, on_gpu=True).lanes_in(memory), size) + 1
    visits = network.arcs.vertex_count * (len(sources) + WARP)
    allowance = Allowance(memory, work=visits + VISITS_PER_WAIT * _STEPS_OF_A_SMALL_WORLD * passes)

    def solve(counts: DType) -> Outcome:
        layout, sums = algorithm.layout(counts), list[Array]()
        if type(layout) is BrandesLayout:
            layout = replace(layout, turned=network.inward())
        solver = gpu.solver(type(algorithm), layout, demand, allowance)
        with job.clock.phase("batches"), progress_bar(progress, len(sources), 0) as advance:
            for batch in batches:
                found = solver.solve(batch)[:3]
                if sums:
                    sums = list(map(np.add, sums, found))
                else:  # The next batch would overwrite them.
                    sums = [one.copy() if len(batches) > 1 else one for one in found]
                advance(len(batch))
        traffic = Traffic(wide_sources=len(sources) * (counts == WIDE))
        return Outcome(plan, Dependencies(*sums), len(sources), 1.0, traffic, {site: np.inf}, {site: 1})

    return widening(solve)


def _verify(job: Job, run: Callable[[Demand], Outcome]) -> dict[str, Any]:
    """The judges run on the host, on a network that the host builds from the same rows."""
    edges = job.edges.on_host()
    network = edges.network(job.question.lengths)

    def on_the_device(some: Demand) -> Dependencies:
        found = run(some._replace(cutoff=job.demand.cutoff)).dependencies
        sums = some.zeros(network.arcs.vertex_count, len(network.arcs.heads))
        sums.vertices[:] = fetched(found.vertices)
        if some.on_arcs:
            assert isinstance(job.network, DeviceNetwork)
            sums.arcs[:] = job.network.on_host_arcs(found.arcs, network)
        return sums

    demand = job.demand._replace(cutoff=job.question.reach(network))
    return verification.verify(replace(job, edges=edges, network=network), demand, on_the_device)
