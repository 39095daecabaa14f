"""From a job and its devices to a plan: list the candidates, and take the cheapest that fits."""

import math
import sys
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from hybir_rapids.algorithms.bidirectional.algorithm import Bidirectional
from hybir_rapids.algorithms.brandes.algorithm import Brandes
from hybir_rapids.algorithms.hybir.strategy import Hybir
from hybir_rapids.algorithms.interface import PREPARED, Algorithm
from hybir_rapids.algorithms.multi_source.layout import betweenness_on_gpu
from hybir_rapids.algorithms.registry import ALGORITHMS, STRATEGIES, can_be_cut, single_searches
from hybir_rapids.algorithms.steps import Place
from hybir_rapids.algorithms.strategy import Replicated, Strategy
from hybir_rapids.algorithms.synchronous import Synchronous
from hybir_rapids.algorithms.workload import Refusal, Workload, coverage_of
from hybir_rapids.errors import DeviceError, InputError, NoRoomError
from hybir_rapids.execution import Execution, asks_for_a_cut, divides_the_graph
from hybir_rapids.graph.core import Core
from hybir_rapids.graph.demand import Demand
from hybir_rapids.graph.parts import CUTS, Cut, cut_in
from hybir_rapids.numerics.arrays import distinct_bytes_in
from hybir_rapids.numerics.labels import no_cutoff
from hybir_rapids.numerics.memory import has_room, host_memory, steady
from hybir_rapids.numerics.threads import host_cores
from hybir_rapids.overrides import chosen
from hybir_rapids.planning import needs
from hybir_rapids.planning.candidates import Candidate, Choice, cheapest
from hybir_rapids.planning.cutting import cuts_for
from hybir_rapids.runtime.interface import GPUS_SIT_OUT, Held, Runtime, Site
from hybir_rapids.runtime.plan import Plan

# A cut is small if its border costs less than this share of the work within the parts.
_SMALL_BORDER = 0.5
# Once a cut fits, this many finer ones are tried for the sake of a faster algorithm.
_FINER_CUTS = 2
# Cutting takes so many seconds for an arc. Setting up two halves at once repays a few times that.
_CUT_ARC, _CUTS_IN_A_LONG_SET_UP, _LONG_SET_UP = 5e-7, 3, 2.0
#: The CPU workers that a repeatable plan is made for.
REPEATABLE_SLOTS = 4
_NO_SWEEP = 'for this measure, solver="sweep" runs on CPUs only, and takes no huge lengths and no decay'
_HINT = "Raise memory_limit, add devices, or leave strategy, solver and parts on auto."


@dataclass(frozen=True)
class Planner:
    core: Core
    execution: Execution
    runtime: Runtime
    sites: list[Site]
    work: Workload

    @classmethod
    def of(
        cls, core: Core, demand: Demand, execution: Execution, runtime: Runtime, repeatable: bool, cold: bool
    ) -> "Planner":
        """Make the planner for a demand on a core.

        A repeatable plan does not depend on the number of workers, and a cold one not on earlier calls.
        """
        *gpus, cpus = runtime.sites
        cpus = replace(cpus, slots=REPEATABLE_SLOTS) if repeatable else cpus
        sites = [*gpus, cpus]
        if execution.gpu_share == 0 or demand.pairs or not single_searches(demand).gpu_solver:
            sites = [cpus]
        elif gpus and (execution.devices == "gpu" or execution.gpu_share == 1):
            sites = gpus
        work = Workload(
            demand=demand,
            sources=(sources := int(np.count_nonzero(demand.sources))),
            density=sources / max(core.arcs.vertex_count, 1),
            shape=core.shape,
            coverage=coverage_of(core, demand),
            has_cutoff=demand.cutoff < no_cutoff(core.arcs.lengths.dtype),
            slots=sum(site.slots for site in sites),
            threads=min(cpus.slots, host_cores()),
            cpu_memory=cpus.memory,
            host_memory=steady(host_memory()),
            on_gpus=any(site.device.runs_cuda for site in sites),
            remote=runtime.remote,
            cold=cold,
        )
        return cls(core, execution, runtime, sites, work)

    def plan(self) -> Plan:
        if self.work.demand.pairs:
            return self._plan_of(self._for_pairs())
        if not can_be_cut(self.work.demand):
            return self._plan_of(self._never_cut())
        if (name := self.execution.strategy) == "auto":
            return self._plan_of(self._best())
        choice = self._divided(STRATEGIES[name]) if STRATEGIES[name].cuts else self._replicated()
        return self._plan_of(choice.because(f"{name}, as asked"))

    def resume(self, name: str, cut: Cut, prepared: tuple[Algorithm, ...]) -> Plan:
        """Plan with a checkpoint's own cut and order, on whatever devices there are now."""
        if self.work.demand.pairs:
            return self.plan()
        strategy, count, sites = STRATEGIES[name], len(cut.parts), [self.sites]
        if strategy.cuts:
            sites = [[self.sites[i * len(self.sites) // count]] for i in range(count)]
        candidates = self._candidates(strategy, cut, sites, Brandes.solver)
        if prepared:
            candidates = [Candidate(strategy, type(prepared[0]), cut, sites, self.work, prepared)]
        reasons = ("the strategy, the cut and the solver are those of the checkpoint",)
        return self._plan_of(cheapest(candidates)._replace(reasons=reasons))

    def seconds_for(self, sources: float | None = None) -> float:
        """A guess, with no set-up done: for the whole demand, or for so many scattered sources."""
        work = self.work
        if sources is not None:
            count, demand = int(min(sources, work.sources)), work.demand._replace(symmetric=False)
            work = work._replace(
                demand=demand, sources=count, density=work.density * count / max(work.sources, 1)
            )
        return replace(self, work=work)._likely(Replicated).seconds

    def likely_algorithm(self) -> type[Algorithm]:
        return self._likely(Replicated).algorithm

    def seconds_for_a_pair(self) -> float:
        """Estimate one pair's seconds on the CPUs: infinite if pairs do not suit the job, or do not fit."""
        asked, cpus, (whole,) = self.execution, self.runtime.sites[-1], cut_in(self.core).parts
        if self._asks_more_than_pairs_allow() or asked.devices == "gpu" or asked.gpu_share:
            return math.inf
        if self.work.demand.decay:
            return math.inf
        if Bidirectional(whole).footprint(on_gpu=False).least > cpus.memory:
            return math.inf
        return Bidirectional.per_pair(whole, self.work) / self.sites[-1].slots

    def _asks_more_than_pairs_allow(self) -> bool:
        return divides_the_graph(self.execution) or self.execution.solver == "sweep"

    def _for_pairs(self) -> Choice:
        reasons = [f"{Bidirectional.name}, or one search for all the targets of a source that has many"]
        if self._asks_more_than_pairs_allow():
            reasons.append("pairs always run on the whole graph, so strategy, solver and parts are ignored")
        if self.runtime.sites[:-1]:
            reasons.append(GPUS_SIT_OUT)
        candidates = self._candidates(Replicated, cut_in(self.core), [self.sites], "auto")
        return cheapest(candidates)._replace(reasons=tuple(reasons))

    def _never_cut(self) -> Choice:
        """Plan a demand that no algorithm can meet on parts of the graph."""
        asked = self.execution
        if asks_for_a_cut(asked):
            raise InputError(
                "this measure runs on the whole graph, so leave out strategy, parts and gpu_share"
            )
        if not self._candidates(Replicated, cut_in(self.core), [self.sites], asked.solver):
            raise InputError(_NO_SWEEP)
        choice = self._replicated()
        if not choice.best:
            why = choice.refusals[-1].in_full
            raise DeviceError(
                f"{why}. This measure does not cut a graph, so raise memory_limit or use a larger device"
            )
        if self.runtime.sites[:-1] and not choice.best.algorithm.gpu_solver:
            return choice.because(f"the GPUs sit out, because {choice.best.algorithm.name} run on CPUs")
        return choice

    def _candidates(
        self, strategy: type[Strategy], cut: Cut, sites: list[list[Site]], solver: str
    ) -> list[Candidate]:
        on_cpus = [[site for site in some if not site.device.runs_cuda] for some in sites]
        return [
            Candidate(strategy, algorithm, cut, sites if algorithm.gpu_solver else on_cpus, self.work)
            for algorithm in ALGORITHMS
            if solver in ("auto", algorithm.solver)
            and chosen("algorithm", algorithm) is algorithm
            and algorithm.suits(cut.parts, self.work.demand)
            and (algorithm.gpu_solver or all(on_cpus))
            and (algorithm.takes_borders or not strategy.cuts)
            and (algorithm.runs_in_lockstep or not strategy.in_lockstep)
        ]

    def _cheapest(self, strategy: type[Strategy], cut: Cut, sites: list[list[Site]]) -> Choice:
        """Choose the cheapest algorithm that fits, for one strategy and cut.

        Where even Brandes's algorithm does not fit, no graph is ordered. On a CPU nothing is leaner.
        """
        candidates = self._candidates(strategy, cut, sites, self.execution.solver)
        lean = next((one.prepare() for one in candidates if one.algorithm is Brandes), None)
        if not (isinstance(lean, Candidate) and (refusal := lean.refusal())):
            return cheapest(candidates)
        on_cpus = [
            (footprint.least, room) for footprint, site, room in lean.needs if not site.device.runs_cuda
        ]
        if any(need > room for need, room in on_cpus):
            return Choice(None, (refusal,))
        return cheapest(one for one in candidates if one.algorithm.solver == Brandes.solver)

    def _best(self) -> Choice:
        if (self.execution.parts or 1) > 1:
            return self._cheapest_divided().because(f"{self.execution.parts} parts, as asked")
        with suppress(NoRoomError):
            if (why := self._reason_to_cut()) and (choice := self._divided(Hybir)).best:
                return choice.because(f"partitioned: {why}")
        whole = self._replicated()
        # Any cut of a small world has most of it on the border.
        is_hopeless = self.work.shape.small_world or whole.seconds < 2 * self._seconds_to_cut
        if whole.refusals and not (whole.best and is_hopeless):
            divided = self._cheapest_divided()
            if divided.best and divided.seconds < whole.seconds:
                return divided.because(
                    f"{divided.best.strategy.name}: the whole graph does not fit one device"
                )
            if not whole.best:
                return divided._replace(refusals=whole.refusals + divided.refusals)
        return whole.because(
            "replicated: each device holds the whole graph, and takes sources at its own pace"
        )

    @property
    def _seconds_to_cut(self) -> float:
        return _CUT_ARC * len(self.core.arcs.heads)

    def _reason_to_cut(self) -> str:
        """Say why to cut a graph even if it fits, or return "" if there is no reason."""
        if self.execution.parts or (len(self.sites) == 1 and self.work.threads == 1):
            return ""
        if len(self.sites) > 1:
            if self.execution.gpu_share is not None:
                return "GPUs get their share of the graph"
            # A cut costs more than CPUs could save a GPU, so it pays only if a GPU would be left out.
            need = least_on_a_gpu(self.core, self.work.demand)
            if self.work.shape.small_world or all(need <= s.memory for s in self.sites if s.device.runs_cuda):
                return ""
            even = cut_in(self.core, [1 / len(self.sites)] * len(self.sites))
            within, border = Candidate(Hybir, Brandes, even, [], self.work).work_seconds
            is_small = border < _SMALL_BORDER * within
            return "the whole graph does not fit a GPU, and the cut is small" if is_small else ""
        likely = self._likely(Replicated)
        enough = chosen("long_set_up", max(_LONG_SET_UP, _CUTS_IN_A_LONG_SET_UP * self._seconds_to_cut))
        long = likely.set_up >= max(likely.work_seconds[0], enough)
        if not (long and likely.algorithm.takes_borders):
            return ""
        overlay = Hybir.overlay_seconds(cut_in(self.core, [0.5, 0.5]), self.work.sources)
        is_small = overlay < _SMALL_BORDER * likely.set_up
        return "the job is mostly set-up, which the parts do side by side" if is_small else ""

    def _likely(self, strategy: type[Strategy]) -> Candidate:
        """The algorithm that promises most on the whole graph, of those that the strategy can use."""
        whole = self._candidates(strategy, cut_in(self.core), [self.sites], self.execution.solver)
        if not whole:
            raise InputError(_NO_SWEEP)
        return min(whole, key=lambda candidate: candidate.promise)

    def _replicated(self) -> Choice:
        """Plan for the whole graph on all sites, or on fewer if only then the best algorithm fits."""
        choices = []
        gpus = [site for site in self.sites if site.device.runs_cuda]
        fewer = [gpus] + [[site for site in self.sites if site.memory > least.memory] for least in self.sites]
        fewer += [[site for site in gpus if site.memory > least.memory] for least in gpus] + [self.sites[-1:]]
        for sites in {tuple(some): some for some in [self.sites, *fewer] if some}.values():
            on_gpus = replace(self, work=self.work._replace(on_gpus=any(site in gpus for site in sites)))
            left_out = (site.name for site in self.sites if site not in sites)
            choice = on_gpus._cheapest(Replicated, cut_in(self.core), [sites])
            choices.append(
                choice.because(*(f"{name} is left out: the graph does not fit it" for name in left_out))
            )
            if not choices[0].refusals:
                break
        return _least(choices)

    def _divided(self, strategy: type[Strategy]) -> Choice:
        """Plan for the fewest parts that fit, or a few more if only then a faster algorithm fits."""
        choices = []
        cuts = cuts_for(self._likely(strategy), self.core, self.execution, self.runtime)
        try:
            for cut, sites, reasons in cuts:
                choices.append(self._cheapest(strategy, cut, [[site] for site in sites]).because(*reasons))
                if not choices[-1].refusals or sum(bool(choice.best) for choice in choices) > _FINER_CUTS:
                    break
        except NoRoomError as error:
            choices.append(Choice(None, (Refusal("there is no room to cut the graph", str(error)),)))
        return _least(choices)

    def _cheapest_divided(self) -> Choice:
        choices = [self._divided(Hybir)]
        within, border = best.work_seconds if (best := choices[0].best) else (0, 1)
        if border > within and self.execution.solver in ("auto", Brandes.solver):
            choices.append(self._divided(Synchronous))
        return _least(choices)

    def _plan_of(self, choice: Choice) -> Plan:
        if (best := choice.best) is None:
            refusals = choice.refusals or self._replicated().refusals
            why = refusals[-1].in_full if refusals else "the job does not fit: no cut suits its devices"
            raise DeviceError(f"{why}. {_HINT}")
        at_once, reasons = self._batches_that_fit(best), choice.reasons
        if at_once < self.sites[-1].slots and at_once * best.batch_size < self.work.sources:
            reasons += (f"only {at_once} of the CPU workers can run at a time, for lack of memory",)
        return Plan(
            strategy=best.strategy,
            cut=best.cut,
            algorithms=best.prepared,
            places=_places(best),
            batch_size=best.batch_size,
            reasons=reasons,
            seconds=best.seconds - best.set_up,  # To see that it fits, it has been laid out.
            memory=best.memory,
            most_running=at_once,
        )

    def _batches_that_fit(self, best: Candidate) -> int:
        """How many batches this host has memory for, where its threads alone run the whole graph."""
        if self.work.remote or best.strategy.cuts or any(site.device.runs_cuda for site in best.all_sites):
            return sys.maxsize
        arcs = self.core.network_arcs
        scores = needs.for_the_scores(arcs.vertex_count, len(arcs.heads), self.work.demand.on_arcs)
        own = max(best.memory - distinct_bytes_in(list(best.prepared[0].layouts.values())), 1)
        if has_room(scores + own * self.work.slots):
            return sys.maxsize
        return max((host_memory() - scores) // own, 1)


def least_on_a_gpu(core: Core, demand: Demand) -> int:
    """The bytes that the whole graph needs there, with the search that suits its shape."""
    (whole,) = cut_in(core).parts
    if core.shape.small_world:
        return betweenness_on_gpu(whole.arcs, whole.plain).least + 8 * len(whole.arcs.heads) * demand.on_arcs
    return single_searches(demand)(whole).footprint_for(demand, on_gpu=True).least


def bytes_held(core: Core) -> Held:
    parts = [part for cut in CUTS.of(core).values() for part in cut.parts]
    layouts = [list(algorithm.layouts.values()) for part in parts for algorithm in PREPARED.of(part).values()]
    arcs = distinct_bytes_in(core.arcs)
    return Held(arcs, distinct_bytes_in((core.arcs, layouts)) - arcs)


def _least(choices: list[Choice]) -> Choice:
    """The cheapest; or if none fits, all the refusals."""
    refused = Choice(None, tuple(refusal for choice in choices for refusal in choice.refusals))
    return min(
        (choice for choice in choices if choice.best), key=lambda choice: choice.seconds, default=refused
    )


def _places(best: Candidate) -> tuple[Place, ...]:
    """Say where each part's steps may run.

    Any worker of a site serves any of its parts, unless they are too large to hold together.
    """
    places = [Place(tuple(site.name for site in sites)) for sites in best.sites]
    for site in best.all_sites:
        served = [index for index, sites in enumerate(best.sites) if sites == [site]]
        held = sum(best.prepared[index].footprint(False).fixed for index in served)
        if best.strategy.in_lockstep or held > site.memory // 2:
            for group, index in enumerate(served):
                places[index] = replace(places[index], group=group, groups=len(served))
    return tuple(places)
