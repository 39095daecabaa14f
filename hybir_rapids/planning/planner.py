"""From a job and its devices to a plan."""

from dataclasses import replace

import numpy as np

from hybir_rapids.errors import DeviceError
from hybir_rapids.execution import Execution
from hybir_rapids.graph.core import Core
from hybir_rapids.graph.loads import Demand
from hybir_rapids.graph.parts import Cut
from hybir_rapids.planning import balance, costs, reasons, solvers
from hybir_rapids.planning.cutting import Cutter, cut_in
from hybir_rapids.planning.options import Option
from hybir_rapids.pools.interface import Pool
from hybir_rapids.pools.steps import Place, Site
from hybir_rapids.solvers.recipe import Recipe
from hybir_rapids.strategies.plan import Plan

# A cut is small if its border costs less than this share of the work within the parts.
_SMALL_BORDER = 0.5
# Once a cut fits, this many finer ones are tried for the sake of the sweep.
_FINER_CUTS = 2
# From this many seconds, ordering two halves at once repays the cut.
_LONG_ORDERING = 2.0


class Planner:
    def __init__(self, core: Core, demand: Demand, execution: Execution, pool: Pool) -> None:
        self.core, self.execution = core, execution
        *gpus, cpus = pool.sites
        self.work = costs.workload(core, demand, cpus)
        if gpus and (execution.devices == "gpu" or execution.gpu_share == 1):
            self.sites = gpus
        else:
            self.sites = [cpus] if execution.gpu_share == 0 else pool.sites
        self.cutter = Cutter(core, self.work, execution, pool)
        self.whole, self.reasons = self.cutter.whole, list[str]()
        cores = float(balance.assumed_speeds(self.sites).sum())
        self.by_sweep = execution.solver == "sweep" or (
            execution.solver == "auto"
            and execution.strategy != "synchronous"
            and solvers.sweep_is_promising(self.whole.parts, self.work, cores)
        )
        #: The last option that memory ruled out, or forced on us.
        self._cramped: Option | None = None

    def plan(self) -> Plan:
        if (strategy := self.execution.strategy) == "auto":
            return self._plan_of(self._best())
        self.reasons.append(f"{strategy}, as asked")
        return self._plan_of(self._replicated() if strategy == "replicated" else self._divided(strategy))

    def resume(self, strategy: str, cut: Cut, recipes: tuple[Recipe, ...] | None) -> Plan:
        """A checkpoint's sums hold for its own cut and order, on whatever devices there are now."""
        count, sites = len(cut.parts), [self.sites]
        if strategy != "replicated":
            sites = [[self.sites[i * len(self.sites) // count]] for i in range(count)]
        choices = [solvers.resumed_sweep(recipes, self.work)] if recipes else self._frontiers(strategy, cut)
        options = (Option(strategy, cut, choice, sites, self.work) for choice in choices)
        plan = self._plan_of(next(filter(self._fits, options), None))
        return replace(plan, reasons=("the strategy, cut and solver are the checkpoint's",))

    def _best(self) -> Option | None:
        if (self.execution.parts or 1) > 1:
            self.reasons.append(f"{self.execution.parts} parts, as asked")
            return self._cheapest_divided()
        why = "the devices are alike, and each holds the whole graph"
        if len(self.sites) > 1 and self.execution.parts is None:
            if self._cut_is_small() and (option := self._divided("partitioned")):
                self.reasons.append("partitioned: there are several devices, and the cut is small")
                return option
            why = "the cut is too large for border matrices to pay"
        elif self._halves_set_up_sooner() and (option := self._divided("partitioned")):
            self.reasons.append("partitioned: the job is mostly set-up, which the parts do side by side")
            return option
        option = self._replicated()
        if option is None or (self._cramped and self.by_sweep and option.solver != "sweep"):
            divided = self._cheapest_divided()
            if divided and (option is None or divided.seconds < option.seconds):
                self.reasons = [f"{divided.strategy}: the whole graph does not fit one device"]
                return divided
        self.reasons.insert(0, f"replicated: {why}")
        return option

    def _cut_is_small(self) -> bool:
        if self.execution.gpu_share is not None:
            return True
        cut = cut_in(self.core, np.full(len(self.sites), 1 / len(self.sites)))
        sketch = Option("partitioned", cut, solvers.frontier(cut.parts, self.work, False), [], self.work)
        return sketch.border_seconds < _SMALL_BORDER * sketch.part_seconds

    def _halves_set_up_sooner(self) -> bool:
        (whole,), work = self.whole.parts, self.work
        if not self.by_sweep or work.threads == 1 or self.execution.parts or "sweep" in whole.kept:
            return False
        ordering, batches = costs.ordering(whole), solvers.likely_seconds((whole,), work, by_sweep=True)
        if ordering < max(batches, _LONG_ORDERING):
            return False
        cut = cut_in(self.core, np.full(2, 0.5))
        return (work.sources + len(cut.border)) * costs.overlay(cut) < _SMALL_BORDER * ordering

    def _cheapest_divided(self) -> Option | None:
        options = [option := self._divided("partitioned")]
        if self.execution.solver != "sweep" and (not option or option.border_seconds > option.part_seconds):
            options.append(self._divided("synchronous"))
        return min(filter(None, options), key=lambda option: option.seconds, default=None)

    def _replicated(self) -> Option | None:
        """On all sites; failing that, without those that are too small."""
        for memory in sorted({site.memory for site in self.sites}):
            sites = [site for site in self.sites if site.memory >= memory]
            if option := self._with_solver("replicated", self.whole, [sites]):
                left_out = (site.name for site in self.sites if site not in sites)
                self.reasons += [f"{name} is left out: the graph does not fit it" for name in left_out]
                return option
        return None

    def _divided(self, strategy: str) -> Option | None:
        """The fewest parts that fit; or a few more, if only then the sweep fits."""
        found: list[Option] = []
        for cut, sites in self.cutter.cuts(self.sites, strategy, self.by_sweep):
            self._cramped = None
            if option := self._with_solver(strategy, cut, [[site] for site in sites]):
                found.append(option)
                if option.solver == "sweep" or not self._cramped or len(found) > _FINER_CUTS:
                    break
        return min(found, key=lambda option: option.seconds, default=None)

    def _frontiers(self, strategy: str, cut: Cut) -> list[solvers.Choice]:
        """The faster way, then the leaner."""
        return [solvers.frontier(cut.parts, self.work, lanes) for lanes in (strategy != "synchronous", False)]

    def _with_solver(self, strategy: str, cut: Cut, sites: list[list[Site]]) -> Option | None:
        """The fastest allowed solver that fits."""
        choices = [] if self.execution.solver == "sweep" else self._frontiers(strategy, cut)
        options = [Option(strategy, cut, choice, sites, self.work) for choice in choices]
        if options and not self._fits(options[-1]):
            return None
        if self.by_sweep and strategy != "synchronous":
            memories = [min(site.memory for site in its_sites) for its_sites in sites]
            if choice := solvers.sweep(cut.parts, self.work, memories):
                options.append(Option(strategy, cut, choice, sites, self.work))
            elif options:
                self._cramped = options[-1]
        return next(filter(self._fits, sorted(options, key=lambda option: option.seconds)), None)

    def _fits(self, option: Option) -> bool:
        if not (fits := option.fits):
            self._cramped = option
        return fits

    def _refusal(self) -> DeviceError:
        if self._cramped is None and self.execution.solver == "sweep":
            return reasons.too_many_shortcuts(min(site.memory for site in self.sites))
        leanest = solvers.frontier(self.whole.parts, self.work, False)
        return reasons.does_not_fit(
            self._cramped or Option("replicated", self.whole, leanest, [self.sites], self.work)
        )

    def _plan_of(self, option: Option | None) -> Plan:
        if option is None:
            raise self._refusal()
        why = self.reasons + (self.cutter.reasons if len(option.cut.parts) > 1 else [])
        why.append(reasons.why_this_solver(option, self.execution.solver != "auto", self.by_sweep))
        chosen = option.strategy, self.core, option.cut, option.choice.recipes, _places(option)
        return Plan(*chosen, option.batch_size, tuple(why), option.seconds, option.memory)


def _places(option: Option) -> tuple[Place, ...]:
    """Any worker of a site serves any of its parts, unless they are too large to hold together."""
    places = [Place(tuple(site.name for site in sites)) for sites in option.sites]
    for site in option.all_sites:
        served = [index for index, sites in enumerate(option.sites) if sites == [site]]
        held = sum(option.choice.recipes[index].footprint(False).fixed for index in served)
        if option.strategy == "synchronous" or held > site.memory // 2:
            for group, index in enumerate(served):
                places[index] = replace(places[index], group=group, groups=len(served))
    return tuple(places)
