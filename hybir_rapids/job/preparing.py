"""The first step: from the user's graph and question to a numbered network and a demand on it."""

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from hybir_rapids.compiling.helpers import compiling_side_by_side
from hybir_rapids.errors import InputError
from hybir_rapids.execution import Execution
from hybir_rapids.graph.core import Core
from hybir_rapids.graph.demand import Demand
from hybir_rapids.graph.network import Network
from hybir_rapids.inputs.collections import DASK_CLIENT
from hybir_rapids.inputs.edge_list import EdgeList
from hybir_rapids.inputs.foreign import edge_list_of
from hybir_rapids.inputs.pairs import pairs_in
from hybir_rapids.inputs.question import Question
from hybir_rapids.numerics.arrays import INDEX, ones
from hybir_rapids.numerics.labels import no_cutoff
from hybir_rapids.numerics.memory import require_memory
from hybir_rapids.numerics.threads import set_up_threads
from hybir_rapids.overrides import chosen
from hybir_rapids.planning import needs
from hybir_rapids.planning.reducing import core_for
from hybir_rapids.runtime.checkpoint import Checkpoint

# A job with so many rows never runs in plain Python, which reads them.
_ROWS_WORTH_FREEING = 2**24


class Stopwatch:
    """Seconds by phase. A phase within another counts for the inner one alone."""

    def __init__(self) -> None:
        self.seconds: dict[str, float] = {}

    @contextmanager
    def phase(self, name: str) -> Iterator[None]:
        start = self._unaccounted()
        yield
        self.seconds[name] = self.seconds.get(name, 0) + self._unaccounted() - start

    def _unaccounted(self) -> float:
        return time.perf_counter() - sum(self.seconds.values())


@dataclass(frozen=True)
class Job:
    edges: EdgeList
    question: Question
    execution: Execution
    network: Network
    demand: Demand
    #: What was understood of the chosen pairs.
    notes: tuple[str, ...]
    clock: Stopwatch

    @property
    def is_unconstrained(self) -> bool:
        """Whether nothing was asked for that needs a plan."""
        asked = self.execution
        free = (asked.strategy, asked.solver) == ("auto", "auto") and asked.devices != "gpu"
        settings = asked.parts, asked.gpu_share, asked.client or None, asked.memory_limit, asked.checkpoint
        return chosen("direct", free and all(one is None for one in (*settings, chosen("algorithm", None))))

    @property
    def may_run_directly(self) -> bool:
        return self.is_unconstrained and not self.demand.pairs

    def without_rows(self) -> "Job":
        """The job with only the number of its rows, for a caller that wants vertex scores and nothing else.

        On a large graph that frees as much memory as the arcs take.
        """
        if len(self.edges.tails) < chosen("rows_worth_freeing", _ROWS_WORTH_FREEING):
            return self
        ends = ones(len(self.edges.tails), INDEX)
        edges = replace(self.edges, tails=ends, heads=ends, columns=dict.fromkeys(self.edges.columns))
        proper = ones(len(self.network.row_lengths), INDEX)
        network = replace(self.network, proper=None, row_ends=(proper, proper), row_lengths=proper)
        return replace(self, edges=edges, network=network)

    @cached_property
    def core(self) -> Core:
        # Within a cutoff, and among chosen pairs, the vertices of a tree differ in whom they reach.
        alike = self.demand.cutoff == no_cutoff(self.network.arcs.lengths.dtype) and not self.demand.pairs
        folds = alike and not self.demand.metric
        # A checkpoint's sums rely on the folded trees, and pairs and `epsilon` on the components.
        may_stand = self.execution.checkpoint is None and not (self.question.epsilon or self.demand.pairs)
        with self.clock.phase("graph"):
            return core_for(self.network, self.demand, folds, self.may_run_directly, may_stand)

    @cached_property
    def core_demand(self) -> Demand:
        return self.core.fold(self.demand)

    @cached_property
    def checkpoint(self) -> Checkpoint | None:
        if (path := self.execution.checkpoint) is None:
            return None
        pinned = self.demand._replace(cutoff=self.question.reach(self.network, with_slack=False))
        flags: tuple[int, ...] = bool(self.question.normalized), bool(self.question.endpoints)
        if metric := self.demand.metric:
            flags = True, True, metric.reciprocal, metric.slots, metric.tier_ticks, hash(metric.tier_length)
        return Checkpoint(path, self.network, self.core, pinned, flags)


def checked(execution: Execution | None) -> Execution:
    if not isinstance(execution, Execution | None):
        raise TypeError(f"execution must be an Execution, not {type(execution).__name__}")
    return execution or Execution()


def prepare(graph: Any, directed: bool | None, question: Question, execution: Execution | None) -> Job:
    execution, clock = checked(execution), Stopwatch()
    if execution.checkpoint is not None:
        if question.epsilon is not None:
            raise InputError(
                "give epsilon or a checkpoint, not both: a sample that is cut short proves nothing"
            )
        # A resumed job must draw the same sample, and one checkpoint serves all three functions.
        on_edges = question.measure == "betweenness"
        question = replace(question, random_state=question.random_state or 0, edge_scores=on_edges)
    with setting_up(execution, clock):
        edges = edge_list_of(graph, question.lengths, directed, (question.source, question.destination))
        job = _job(edges, question, execution, clock)
        if execution.checkpoint is not None and edges.row_order != "fixed":
            with suppress(InputError):  # A checkpoint that was made in this very order still resumes.
                if os.path.exists(execution.checkpoint) and job.checkpoint:
                    return job
            return _job(replace(edges.sorted(), row_order="changing"), question, execution, clock)
    return job


@contextmanager
def setting_up(execution: Execution, clock: Stopwatch) -> Iterator[None]:
    token = DASK_CLIENT.set(
        DASK_CLIENT.get() if isinstance(execution.client, bool | None) else execution.client
    )
    try:
        with (
            clock.phase("graph"),
            set_up_threads(execution.workers),
            compiling_side_by_side(execution.workers),
        ):
            yield
    finally:
        DASK_CLIENT.reset(token)


def _require_room(edges: EdgeList, question: Question) -> None:
    """Refuse a job that would not fit even with its leanest plan."""
    vertices, arcs = len(edges.ids), len(edges.tails) * (1 if edges.directed else 2)
    lengths = question.lengths
    needed = needs.for_one_search(vertices, arcs, lengths is not None)
    needed += needs.for_the_scores(vertices, arcs, question.may_score_arcs)
    if (None if lengths is None else edges.column_for(lengths)) not in edges.networks:
        needed += needs.for_the_network(vertices, arcs, lengths is not None)
    require_memory(needed, f"a graph of {vertices:,} vertices and {len(edges.tails):,} edges")


def _job(edges: EdgeList, question: Question, execution: Execution, clock: Stopwatch) -> Job:
    _require_room(edges, question)
    network, notes = edges.network(question.lengths), list[str]()
    demand = question.demand(edges, network)
    if question.pairs is not None:
        pairs, *notes = pairs_in(question.pairs, question.pairs_columns, edges)
        demand = demand.only(pairs)
    return Job(edges, question, execution, network, demand, tuple(notes), clock)
