"""From the user's graph and question to a job: one measure's demand on a numbered network."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

from hybir_rapids.advice import warn
from hybir_rapids.cached import cached_property
from hybir_rapids.compiling.helpers import compiling_side_by_side
from hybir_rapids.errors import InputError
from hybir_rapids.execution import Execution, constraints_of
from hybir_rapids.graph.core import Core
from hybir_rapids.graph.demand import Demand
from hybir_rapids.graph.network import Network
from hybir_rapids.graph.zones import with_exits
from hybir_rapids.inputs.collections import DASK_CLIENT
from hybir_rapids.inputs.edge_list import EdgeList
from hybir_rapids.inputs.pairs import pairs_in
from hybir_rapids.inputs.question import Question
from hybir_rapids.job.clock import Stopwatch
from hybir_rapids.measures.interface import Measure, Problem
from hybir_rapids.measures.registry import measures_of
from hybir_rapids.numerics.arrays import INDEX, ones
from hybir_rapids.numerics.labels import no_cutoff
from hybir_rapids.numerics.memory import require_memory
from hybir_rapids.numerics.threads import set_up_threads
from hybir_rapids.overrides import chosen
from hybir_rapids.planning import needs
from hybir_rapids.planning.reducing import core_for
from hybir_rapids.runtime.checkpoint import Checkpoint
from hybir_rapids.runtime.checkpoint_file import CheckpointFile, OtherGraphError

# A job with so many rows never runs in plain Python, which reads them.
_ROWS_WORTH_FREEING = 2**24
_OLD_READING = (
    "the checkpoint was made by an earlier release, so this job keeps that release's rounding and reading "
    "of the rows. Start a new checkpoint for today's, which keep more ties"
)


@dataclass
class Call:
    """One call's graph, which is read once, and all that is asked of it."""

    edges: EdgeList
    question: Question
    execution: Execution
    verified: bool = False
    clock: Stopwatch = field(default_factory=Stopwatch)
    #: What the report should say about the whole call.
    notes: list[str] = field(default_factory=list)
    #: Whether the caller wants vertex scores and nothing else, so that a large graph's rows may be freed.
    frees_rows: bool = False
    #: The network that a GPU has built, while further measures need it.
    device_network: Network | None = None
    _warned: set[str] = field(default_factory=set)

    def __post_init__(self) -> None:
        question = self.question
        if self.execution.checkpoint is not None:
            for name in ("epsilon", "time_limit"):
                if getattr(question, name) is not None:
                    raise InputError(
                        f"give {name} or a checkpoint, not both: a sample that is cut short proves nothing"
                    )
            # A resumed job must draw the same sample, and one checkpoint serves all three functions.
            question = replace(question, random_state=question.random_state or 0, edge_scores=True)
        self.measures = measures_of(question)

    @cached_property
    def checkpoint_file(self) -> CheckpointFile | None:
        path = self.execution.checkpoint
        return None if path is None else CheckpointFile(path, [one.column for one in self.measures])

    def warn_once(self, text: str) -> None:
        if text not in self._warned:
            self._warned.add(text)
            self.notes.append(text)
            warn(text)

    def deadline_of(self, measure: Measure) -> float:
        """Return the time on the clock by which a measure must be done: its share of what is left."""
        if self.question.time_limit is None:
            return math.inf
        later = len(self.measures) - [one is measure for one in self.measures].index(True)
        return self.clock.elapsed + (self.question.seconds - self.clock.elapsed) / later


@dataclass(frozen=True)
class Job:
    edges: EdgeList
    measure: Measure
    execution: Execution
    network: Network
    demand: Demand
    clock: Stopwatch
    #: What was understood of the chosen pairs.
    notes: tuple[str, ...] = ()
    checkpoint_file: CheckpointFile | None = None
    #: The time on the clock by which it must be done.
    deadline: float = math.inf

    @property
    def question(self) -> Question:
        return self.measure.question

    @property
    def problem(self) -> Problem:
        return Problem(self.edges, self.network, self.demand)

    @property
    def is_sampled(self) -> bool:
        """Whether the job itself decides how much to sample."""
        return self.question.epsilon is not None or self.question.time_limit is not None

    @property
    def may_run_directly(self) -> bool:
        """Whether nothing was asked for that needs a plan."""
        is_free = not constraints_of(self.execution) and chosen("algorithm", None) is None
        return chosen("direct", is_free) and not self.demand.pairs

    @cached_property
    def core(self) -> Core:
        # Within a cutoff, and among chosen pairs, the vertices of a tree differ in whom they reach.
        alike = self.demand.cutoff == no_cutoff(self.network.arcs.lengths.dtype) and not self.demand.pairs
        folds = alike and self.measure.folds_trees
        # A checkpoint's sums rely on the folded trees, and pairs and samples on the components.
        may_stand = self.checkpoint_file is None and not (self.is_sampled or self.demand.pairs)
        with self.clock.phase("graph"):
            return core_for(self.network, self.demand, folds, self.may_run_directly, may_stand)

    @cached_property
    def core_demand(self) -> Demand:
        return self.core.fold(self.demand)

    @cached_property
    def checkpoint(self) -> Checkpoint | None:
        if (file := self.checkpoint_file) is None:
            return None
        measure = self.measure
        pinned = self.demand._replace(cutoff=self.question.cutoff_in_ticks(self.network, with_slack=False))
        flags = measure.checkpoint_flags(self.demand)
        return Checkpoint(file, measure.column, self.network, self.core, pinned, flags, measure.pins_plan)


def checked(execution: Execution | None) -> Execution:
    if not isinstance(execution, Execution | None):
        raise TypeError(f"execution must be an Execution, not {type(execution).__name__}")
    return execution or Execution()


@contextmanager
def setting_up(execution: Execution, clock: Stopwatch) -> Iterator[None]:
    """Time a stage of the set-up, and give it the job's threads and client."""
    given: Any = execution.client
    token = DASK_CLIENT.set(DASK_CLIENT.get() if isinstance(given, bool | None) else given)
    try:
        with (
            clock.phase("graph"),
            set_up_threads(execution.workers),
            compiling_side_by_side(execution.workers),
        ):
            yield
    finally:
        DASK_CLIENT.reset(token)


def prepare(call: Call, measure: Measure) -> Job:
    """Build a measure's network and demand on the host."""
    with setting_up(call.execution, call.clock):
        job = _job(call, call.edges, measure) if call.checkpoint_file is None else _resumable(call, measure)
        for doubt in measure.doubts(job.problem):
            call.warn_once(doubt)
    if call.frees_rows and measure is call.measures[-1] and not measure.needs_the_host(job.problem):
        job = _without_rows(job)
    call.edges = job.edges
    return job


def demand_of(measure: Measure, edges: EdgeList, network: Network) -> Demand:
    return with_exits(measure.demand(*measure.question.weights(edges), network), edges.zones)


def _job(call: Call, edges: EdgeList, measure: Measure) -> Job:
    question, deadline = measure.question, call.deadline_of(measure)
    _require_room(edges, measure)
    network, notes = edges.network(question.lengths), list[str]()
    demand = demand_of(measure, edges, network)
    if question.pairs is not None:
        pairs, *notes = pairs_in(question.pairs, question.pairs_columns, edges)
        demand = demand.only(pairs)
    file = call.checkpoint_file
    return Job(edges, measure, call.execution, network, demand, call.clock, tuple(notes), file, deadline)


def _resumable(call: Call, measure: Measure) -> Job:
    """Prepare a job under the reading that made its checkpoint, or else under one that can be repeated."""
    assert call.checkpoint_file
    given = call.edges
    if measure is not call.measures[0]:  # The first one has chosen the reading.
        return _job(call, given, measure)
    readings = [given]
    if given.row_order != "fixed":
        readings.insert(0, replace(given.sorted(), row_order="changing"))
    if not call.checkpoint_file.is_saved:
        return _job(call, readings[0], measure)
    old = given.in_version_1()
    readings += [old] if given.row_order == "fixed" else [replace(old.sorted(), row_order="changing"), old]
    errors = []
    for edges in readings:
        try:
            job = _job(call, edges, measure)
            assert job.checkpoint
        except InputError as error:
            errors.append(error)
            continue
        if edges.as_version_1:
            call.warn_once(_OLD_READING)
        return job
    raise next((error for error in errors if not isinstance(error, OtherGraphError)), errors[0])


def _require_room(edges: EdgeList, measure: Measure) -> None:
    """Refuse a job that would not fit even with its leanest plan."""
    vertices, arcs = len(edges.ids), len(edges.tails) * (1 if edges.directed else 2)
    lengths = measure.question.lengths
    needed = needs.for_one_search(vertices, arcs, lengths is not None)
    needed += needs.for_the_scores(vertices, arcs, measure.may_score_arcs)
    if (None if lengths is None else edges.column_for(lengths)) not in edges.networks:
        needed += needs.for_the_network(vertices, arcs, lengths is not None)
    require_memory(needed, f"a graph of {vertices:,} vertices and {len(edges.tails):,} edges")


def _without_rows(job: Job) -> Job:
    """Keep only the number of a large job's rows, which frees as much memory as the arcs take."""
    edges, network = job.edges, job.network
    if len(edges.tails) < chosen("rows_worth_freeing", _ROWS_WORTH_FREEING) or len(edges.listed_reverses):
        return job
    ends, proper = ones(len(edges.tails), INDEX), ones(len(network.row_lengths), INDEX)
    edges = replace(edges, tails=ends, heads=ends, columns=dict.fromkeys(edges.columns), table=None)
    network = replace(network, proper=None, row_ends=(proper, proper), row_lengths=proper)
    return replace(job, edges=edges, network=network)
