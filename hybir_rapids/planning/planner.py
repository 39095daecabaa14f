"""From a job and its devices to a plan: list the candidates, and take the cheapest that fits."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from hybir_rapids.errors import DeviceError
from hybir_rapids.execution import Execution
from hybir_rapids.graph.core import Core
from hybir_rapids.graph.loads import Demand
from hybir_rapids.graph.parts import Cut
from hybir_rapids.overrides import chosen
from hybir_rapids.planning.choosing import Verdict, cheapest, promise
from hybir_rapids.planning.cutting import Cutter, cut_in
from hybir_rapids.planning.options import Option, Sketch
from hybir_rapids.planning.workload import workload
from hybir_rapids.pools.interface import Pool
from hybir_rapids.pools.steps import Place, Site
from hybir_rapids.solvers.costs import Workload
from hybir_rapids.solvers.frontier.by_pairs import ByPairs
from hybir_rapids.solvers.recipe import Recipe
from hybir_rapids.solvers.ways import WAYS
from hybir_rapids.strategies.plan import Plan

# A cut is small if its border costs less than this share of the work within the parts.
_SMALL_BORDER = 0.5
# Once a cut fits, this many finer ones are tried for the sake of a faster solver.
_FINER_CUTS = 2
# From this many seconds, setting up two halves at once repays the cut.
_LONG_SET_UP = 2.0
#: The CPU workers that a steady plan is made for.
STEADY_SLOTS = 4
_HINT = "Raise memory_limit, add devices, or leave strategy, solver and parts on auto."


@dataclass(frozen=True)
class Planner:
    core: Core
    execution: Execution
    pool: Pool
    sites: list[Site]
    work: Workload

    @classmethod
    def of(
        cls, core: Core, demand: Demand, execution: Execution, pool: Pool, steady: bool = False
    ) -> "Planner":
        """A steady plan is the same for any number of workers, and so are the bits of its sums."""
        *gpus, cpus = pool.sites
        cpus = replace(cpus, slots=STEADY_SLOTS) if steady else cpus
        sites = [*gpus, cpus]
        if execution.gpu_share == 0 or demand.pairs:
            sites = [cpus]
        elif gpus and (execution.devices == "gpu" or execution.gpu_share == 1):
            sites = gpus
        return cls(
            core, execution, pool, sites, workload(core, demand, sites, cpus, pool.remote, cold=steady)
        )

    def plan(self) -> Plan:
        if self.work.demand.pairs:
            return self._plan_of(self._by_pairs())
        if (strategy := self.execution.strategy) == "auto":
            return self._plan_of(self._best())
        verdict = self._replicated() if strategy == "replicated" else self._divided(strategy)
        return self._plan_of(verdict.because(f"{strategy}, as asked"))

    def seconds_for(self, sources: float | None = None) -> float:
        """A guess, with no set-up done: for the whole demand, or for so many scattered sources."""
        work = self.work
        if sources is not None:
            count, demand = int(min(sources, work.sources)), work.demand._replace(symmetric=False)
            work = work._replace(
                demand=demand, sources=count, density=work.density * count / max(work.sources, 1)
            )
        return replace(self, work=work)._likely("replicated").seconds

    def seconds_for_a_pair(self) -> float:
        """On the CPUs. It is infinite where the job was asked to run in some other way, or would not fit."""
        asked, cpus, (whole,) = self.execution, self.pool.sites[-1], cut_in(self.core, np.ones(1)).parts
        if self._asks_more_than_pairs_allow() or asked.devices == "gpu" or asked.gpu_share:
            return math.inf
        if ByPairs(whole).footprint(on_gpu=False).least > cpus.memory:
            return math.inf
        return ByPairs.per_pair(whole, self.work) / self.sites[-1].slots

    def _asks_more_than_pairs_allow(self) -> bool:
        asked = self.execution
        return (
            asked.strategy not in ("auto", "replicated") or asked.solver == "sweep" or (asked.parts or 1) > 1
        )

    def _by_pairs(self) -> Verdict:
        sketch = Sketch("replicated", cut_in(self.core, np.ones(1)), [self.sites], ByPairs, self.work)
        reasons = [f"{ByPairs.way}: from both ends, or from a source to the last of its many targets"]
        if self._asks_more_than_pairs_allow():
            reasons.append(
                "pairs always run replicated on the frontier solver, so what was asked is passed over"
            )
        if self.pool.sites[:-1]:
            reasons.append("the GPUs sit out: pairs are searched on CPUs")
        return cheapest([sketch])._replace(reasons=tuple(reasons))

    def resume(self, strategy: str, cut: Cut, recipes: tuple[Recipe, ...] | None) -> Plan:
        """A checkpoint's sums hold for its own cut and order, on whatever devices there are now."""
        if self.work.demand.pairs:
            return self.plan()
        count, sites = len(cut.parts), [self.sites]
        if strategy != "replicated":
            sites = [[self.sites[i * len(self.sites) // count]] for i in range(count)]
        if recipes:
            candidates: list[Sketch] = [
                Sketch(strategy, cut, sites, type(recipes[0]), self.work).using(recipes)
            ]
        else:
            candidates = list(self._candidates(strategy, cut, sites, WAYS[0].solver))
        reasons = ("the strategy, cut and solver are the checkpoint's",)
        return self._plan_of(cheapest(candidates)._replace(reasons=reasons))

    def _candidates(self, strategy: str, cut: Cut, sites: list[list[Site]], solver: str) -> Iterator[Sketch]:
        for way in WAYS:
            serves = (
                way.keeps_step if strategy == "synchronous" else way.crosses_borders or not len(cut.border)
            )
            serves &= way.takes_lengths or all(part.plain for part in cut.parts)
            if serves and solver in ("auto", way.solver) and chosen("algorithm", way) is way:
                yield Sketch(strategy, cut, sites, way, self.work)

    def _with_solver(self, strategy: str, cut: Cut, sites: list[list[Site]]) -> Verdict:
        """If even the leanest way does not fit, no other is set up."""
        candidates = list(self._candidates(strategy, cut, sites, self.execution.solver))
        lean = candidates[0].prepared() if candidates[0].way is WAYS[0] else None
        if isinstance(lean, Option) and (refusal := lean.refusal()):
            return Verdict(None, (refusal,))
        return cheapest(candidates)

    def _best(self) -> Verdict:
        if (self.execution.parts or 1) > 1:
            return self._cheapest_divided().because(f"{self.execution.parts} parts, as asked")
        if (why := self._reason_to_cut()) and (verdict := self._divided("partitioned")).option:
            return verdict.because(f"partitioned: {why}")
        whole = self._replicated()
        if whole.refusals:
            divided = self._cheapest_divided()
            if divided.option and divided.seconds < whole.seconds:
                return divided.because(f"{divided.option.strategy}: the whole graph does not fit one device")
            if not whole.option:
                return divided._replace(refusals=whole.refusals + divided.refusals)
        if len(self.sites) > 1:
            return whole.because(
                "replicated: each device holds the whole graph, and takes sources at its own pace"
            )
        return whole.because("replicated: the devices are alike, and each holds the whole graph")

    def _reason_to_cut(self) -> str:
        """Even if the whole graph fits."""
        if self.execution.parts:
            return ""
        if len(self.sites) > 1:
            if self.execution.gpu_share is not None:
                return "GPUs get their share of the graph"
            # A cut costs more than CPUs could save a GPU, so it pays only if a GPU would be left out.
            whole = WAYS[0](cut_in(self.core, np.ones(1)).parts[0])
            if all(
                whole.footprint(True).least <= site.memory for site in self.sites if site.device.runs_cuda
            ):
                return ""
            even = self._even_cut(len(self.sites))
            small = even.border_seconds < _SMALL_BORDER * even.part_seconds
            return "the whole graph does not fit a GPU, and the cut is small" * small
        likely = self._likely("replicated")
        long = self.work.threads > 1 and likely.set_up >= max(likely.part_seconds, _LONG_SET_UP)
        sooner = long and likely.way.crosses_borders
        sooner = sooner and self._even_cut(2).overlay_seconds < _SMALL_BORDER * likely.set_up
        return "the job is mostly set-up, which the parts do side by side" * sooner

    def _even_cut(self, parts: int) -> Sketch:
        return Sketch("partitioned", cut_in(self.core, np.full(parts, 1 / parts)), [], WAYS[0], self.work)

    def _likely(self, strategy: str) -> Sketch:
        """The way that promises most on the whole graph, of those that the strategy can use."""
        whole = self._candidates(strategy, cut_in(self.core, np.ones(1)), [self.sites], self.execution.solver)
        return min((s for s in whole if s.way.crosses_borders or strategy == "replicated"), key=promise)

    def _replicated(self) -> Verdict:
        """On all sites; failing that, without those that are too small."""
        for memory in sorted({site.memory for site in self.sites}):
            sites = [site for site in self.sites if site.memory >= memory]
            if (verdict := self._with_solver("replicated", cut_in(self.core, np.ones(1)), [sites])).option:
                break
        left_out = (site.name for site in self.sites if site not in sites)
        return verdict.because(*(f"{name} is left out: the graph does not fit it" for name in left_out))

    def _divided(self, strategy: str) -> Verdict:
        """The fewest parts that fit; or a few more, if only then a faster solver fits."""
        cutter, verdicts = Cutter(self.core, self._likely(strategy), self.execution, self.pool), []
        for cut, sites, reasons in cutter.cuts(self.sites, strategy):
            verdicts.append(self._with_solver(strategy, cut, [[site] for site in sites]).because(*reasons))
            if not verdicts[-1].refusals or sum(bool(verdict.option) for verdict in verdicts) > _FINER_CUTS:
                break
        return _least(verdicts)

    def _cheapest_divided(self) -> Verdict:
        verdicts = [self._divided("partitioned")]
        option, in_step = verdicts[0].option, self.execution.solver in ("auto", WAYS[0].solver)
        if in_step and (not option or option.border_seconds > option.part_seconds):
            verdicts.append(self._divided("synchronous"))
        return _least(verdicts)

    def _plan_of(self, verdict: Verdict) -> Plan:
        if (option := verdict.option) is None:
            refusals = verdict.refusals or self._replicated().refusals
            why = refusals[-1].in_full if refusals else "the job does not fit: no cut suits its devices"
            raise DeviceError(f"{why}. {_HINT}")
        what = option.strategy, self.core, option.cut, option.recipes, _places(option)
        seconds = option.seconds - option.set_up  # To see that it fits, it has been laid out.
        return Plan(*what, option.batch_size, verdict.reasons, seconds, option.memory)


def _least(verdicts: list[Verdict]) -> Verdict:
    """The cheapest; or if none has an option, the last refusal."""
    found = [verdict for verdict in verdicts if verdict.option]
    refused = Verdict(None, tuple(refusal for verdict in verdicts for refusal in verdict.refusals))
    return min(found, key=lambda verdict: verdict.seconds, default=refused)


def _places(option: Option) -> tuple[Place, ...]:
    """Any worker of a site serves any of its parts, unless they are too large to hold together."""
    places = [Place(tuple(site.name for site in sites)) for sites in option.sites]
    for site in option.all_sites:
        served = [index for index, sites in enumerate(option.sites) if sites == [site]]
        held = sum(option.recipes[index].footprint(False).fixed for index in served)
        if option.strategy == "synchronous" or held > site.memory // 2:
            for group, index in enumerate(served):
                places[index] = replace(places[index], group=group, groups=len(served))
    return tuple(places)
