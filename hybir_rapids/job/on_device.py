"""A job that never leaves the GPU that holds its cuDF frame: set-up, searches and scaling all run there.

It folds no trees, orders nothing and uses no CPU worker. That pays while the searches are few, since the
host's set-up would then take longer than all of them.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from hybir_rapids.advice import warn
from hybir_rapids.algorithms.distances.algorithm import SingleSearches
from hybir_rapids.algorithms.interface import Allowance, OverBudgetError
from hybir_rapids.algorithms.multi_source.algorithm import MultiSourceBellmanFord
from hybir_rapids.algorithms.multi_source.gpu import LANES
from hybir_rapids.algorithms.steps import Place
from hybir_rapids.algorithms.strategy import Replicated, Traffic
from hybir_rapids.devices import discovery
from hybir_rapids.devices.gpu import Gpu
from hybir_rapids.devices.interface import cause_of
from hybir_rapids.errors import InputError, VerificationError
from hybir_rapids.execution import Execution
from hybir_rapids.graph.demand import Demand, Dependencies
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
from hybir_rapids.numerics.arrays import Array, DType, array_module, bytes_in, fetched, is_on_device
from hybir_rapids.numerics.counts import WIDE, widening
from hybir_rapids.outputs.result import Result
from hybir_rapids.overrides import chosen
from hybir_rapids.runtime.plan import Plan
from hybir_rapids.runtime.progress import progress_bar

# Fewer rows are set up on the host before a GPU has compiled its kernels.
_FEWEST_ROWS = 200_000
# With more sources, the CPU workers and the planner's other algorithms can repay the host's set-up.
_MOST_SOURCES = 4 * LANES
# The host waits for each step, about as long as it takes to set up so many arcs. A small world has few steps.
_ARCS_PER_STEP, _STEPS_OF_A_SMALL_WORLD = 500, 128
_STAYS = "set-up ran on the GPU, which does this job alone, so the edges never came to the host"


class _HostIsBetterError(Exception):
    """Its text says why."""


def score(
    graph: Any, directed: bool | None, question: Question, execution: Execution, verified: bool
) -> Result:
    """For a cuDF frame or a cuGraph graph. Any job that does not suit, or fails, takes the host's path."""
    clock, question = Stopwatch(), question.with_lists()  # Both paths may read them.
    if not (why := _ruled_out(question, execution)):
        with setting_up(execution, clock):
            ends = question.source, question.destination
            edges = edge_list_of(graph, question.lengths, directed, ends, may_stay=True)
        try:
            return _score(edges, question, execution, verified, clock)
        except _HostIsBetterError as reason:
            why = str(reason)
        except (InputError, RangeError):  # The host names the row.
            why = "the input needs a closer look"
        except OverBudgetError:
            why = "the graph is too deep for a multi-source search"
        except MemoryError:
            why = "the GPU has no room for it"
        except VerificationError:
            raise
        except Exception as error:
            why = f"it failed on the GPU ({cause_of(error)})"
            warn(f"hybir_rapids: set-up runs on the host, because {why}", RuntimeWarning)
        with clock.phase("graph"):
            graph, question = Graph(edges.on_host()), replace(question, source=None, destination=None)
        del edges  # The other path needs the GPU's memory.
    job = prepare(graph, directed, question, execution)
    job.clock.seconds["graph"] += sum(clock.seconds.values())
    result = steps.score(job, verified)
    result.report.notes.append(f"set-up ran on the host, because {why}")
    return result


def _ruled_out(question: Question, asked: Execution) -> str:
    if asked.devices == "cpu" or asked.gpu_share == 0 or not discovery.find_gpus()[0]:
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
            gpu.try_set_up()
            network = edges.network(question.lengths)
            demand = question.demand(edges, network)
        _require_alone(int(np.count_nonzero(demand.sources)), execution)
        if not network.edge_count:
            raise _HostIsBetterError("the graph has no edges")
        job = Job(edges, question, execution, network, demand, (), clock)
        cut = uncut(network.arcs, network.directed)
        algorithm = (SingleSearches if demand.metric else MultiSourceBellmanFord).for_trial(cut.parts[0])
        plan = Plan(
            strategy=Replicated,
            cut=cut,
            algorithms=(algorithm,),
            places=(Place((site,)),),
            batch_size=LANES,
            reasons=(_STAYS, "a multi-source search: it needs no ordering"),
            seconds=0.0,
            memory=algorithm.footprint_for(demand, on_gpu=True).least,
        )
        check = _verify(job, partial(_run, job, plan, gpu, progress=False)) if verified else None
        with_squares = demand._replace(with_squares=has_standard_error(job, plan))
        outcome = _run(job, plan, gpu, with_squares, execution.progress)
        sources, targets = (_spread(weights, edges.tails) for weights in (demand.sources, demand.targets))
        return finish(replace(job, demand=demand._replace(sources=sources, targets=targets)), outcome, check)


def _holder(edges: EdgeList, question: Question, execution: Execution) -> tuple[str, Gpu]:
    """The GPU that holds the rows, and its name, unless it is plain already that it should not do the job."""
    if not is_on_device(edges.tails):
        raise _HostIsBetterError("the ids, lengths or directions need the host's checks")
    if execution.devices != "gpu" and len(edges.tails) < chosen("rows_for_a_gpu", _FEWEST_ROWS):
        raise _HostIsBetterError("the graph is small")
    if question.draws_sources or (question.k is None and question.sources is None):
        _require_alone(question.k or len(edges.ids), execution)
    for number, gpu in enumerate(discovery.find_gpus()[0]):
        if gpu.index == edges.tails.device.id:  # type: ignore[attr-defined]
            return f"{gpu.kind} {number}", gpu
    raise _HostIsBetterError("the frame is on another GPU")


def _require_alone(sources: int, execution: Execution) -> None:
    only_one = (execution.devices == "gpu" or execution.gpu_share == 1) and len(discovery.find_gpus()[0]) == 1
    if sources > _MOST_SOURCES and not only_one:
        raise _HostIsBetterError(f"several devices share a job of over {_MOST_SOURCES:,} sources")


def _run(job: Job, plan: Plan, gpu: Gpu, demand: Demand, progress: bool | None) -> Outcome:
    """The dependencies are CuPy arrays."""
    (algorithm,), (site,), arcs = plan.algorithms, plan.sites, job.network.arcs
    sources, demand = (
        np.flatnonzero(demand.sources),
        demand._replace(targets=_spread(demand.targets, arcs.heads)),
    )
    held, batches = bytes_in(arcs), np.split(sources, range(LANES, len(sources), LANES))
    if (memory := gpu.free_memory(plan.memory - held) + held) < plan.memory:
        raise MemoryError
    passes = len(sources) // min(algorithm.footprint_for(demand, on_gpu=True).lanes_in(memory), LANES) + 1
    allowance = Allowance(
        memory, work=max(len(arcs.heads) // _ARCS_PER_STEP, _STEPS_OF_A_SMALL_WORLD * passes)
    )

    def solve(counts: DType) -> Outcome:
        solver, sums = gpu.solver(type(algorithm), algorithm.layout(counts), demand, allowance), list[Array]()
        with job.clock.phase("batches"), progress_bar(progress, len(sources), 0) as advance:
            for batch in batches:
                found = solver.solve(batch)[:3]
                sums = list(map(np.add, sums, found)) if sums else [one.copy() for one in found]
                advance(len(batch))
        traffic = Traffic(wide_sources=len(sources) * (counts == WIDE))
        return Outcome(plan, Dependencies(*sums), len(sources), 1.0, traffic, {site: np.inf}, {site: 1})

    return widening(solve)


def _spread(weights: Array, beside: Array) -> Array:
    """A weight for each vertex, on the device. Only those that differ from the usual one are copied."""
    cupy, usual = array_module(beside), float(2 * np.count_nonzero(weights) > len(weights))
    spread: Array = cupy.full(len(weights), usual)
    others = np.flatnonzero(weights != usual)
    spread[cupy.asarray(others)] = cupy.asarray(weights[others])
    return spread


def _verify(job: Job, run: Callable[[Demand], Outcome]) -> dict[str, Any]:
    """The judges run on the host, on a network that the host builds from the same rows."""
    edges = job.edges.on_host()
    network = edges.network(job.question.lengths)

    def on_the_device(some: Demand) -> Dependencies:
        found = run(some._replace(cutoff=job.demand.cutoff)).dependencies
        sums = some.zeros(network.arcs.vertex_count, len(network.arcs.heads))
        sums.vertices[:] = fetched(found.vertices)
        if some.on_arcs:
            sums.arcs[network.row_to_arcs] = fetched(found.arcs[job.network.row_to_arcs])
        return sums

    demand = job.demand._replace(cutoff=job.question.reach(network))
    return verification.verify(replace(job, edges=edges, network=network), demand, on_the_device)
