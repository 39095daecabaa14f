"""Every way of solving a part. The first is the leanest, and serves every strategy."""

from hybir_rapids.solvers.frontier.groups import ByDistances, ByLevels
from hybir_rapids.solvers.frontier.one_by_one import OneByOne
from hybir_rapids.solvers.recipe import Recipe
from hybir_rapids.solvers.sweep.recipe import Sweep

WAYS: tuple[type[Recipe], ...] = (OneByOne, ByLevels, ByDistances, Sweep)
