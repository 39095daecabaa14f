"""Work, described without saying what runs it."""

import uuid
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from hybir_rapids.algorithms.interface import Algorithm, Layout, Solver
from hybir_rapids.graph.demand import Demand

CPU = "cpu"


@dataclass(frozen=True)
class Place:
    """Where a step may run: on any of the sites, and on a cluster on one group of their workers.

    A site is one GPU, or all the CPU workers.
    """

    sites: tuple[str, ...] = (CPU,)
    group: int = 0
    groups: int = 1
    worker: str | None = None
    #: Whether the step fails once its sites are lost. If not, other devices stand in.
    strict: bool = False


@dataclass(frozen=True, eq=False)
class Shared:
    """A large argument that many steps share. It goes to each of their workers once."""

    value: Any


@dataclass(eq=False)
class ResidentPart:
    """A part as a worker holds it. Its solvers, and their GPU memory, live as long as Dask keeps it."""

    algorithm: type[Algorithm]
    layout: Layout
    demand: Demand
    solvers: dict[str, Solver] = field(default_factory=dict, init=False)

    def __reduce__(self) -> tuple[Any, ...]:
        return ResidentPart, (self.algorithm, self.layout, self.demand)


@dataclass(eq=False)
class Step:
    """`function(*arguments)`, on a device of the place; or with no place, light work that runs anywhere.

    Steps and shared values among the arguments arrive as their values, and a resident part as its solver.
    """

    place: Place | None
    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    key: str = field(default_factory=lambda: uuid.uuid4().hex, init=False)


class Runner(ABC):
    """What a strategy knows of the runtime. Any thread may call it."""

    @abstractmethod
    def compute(self, *steps: Step) -> list[Any]:
        """Run the steps and those they depend on, at once where they can; wait; return their values."""

    @abstractmethod
    def submit(self, step: Step) -> Callable[[], Any]:
        """Start a step, and return a function that gives its value.

        That function may do the work itself, and Ctrl-C does not stop it.
        """

    @abstractmethod
    def keep(self, step: Step) -> Any:
        """Run a step, and leave its value where it is, for `exchange`."""

    def exchange(self, *steps: Step) -> list[Any]:
        """Run steps at pinned places, all at once. Each one's first argument is a value kept there."""
        return self.compute(*steps)

    def pin(self, place: Place) -> Place:
        """The place narrowed to one process, for steps that share state."""
        return place
