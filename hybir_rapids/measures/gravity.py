"""Gravity: the weight of the sources that reach a vertex, each lowered by its distance."""

from typing import Any

import numpy as np

from hybir_rapids.advice import option
from hybir_rapids.errors import InputError
from hybir_rapids.graph.demand import Demand
from hybir_rapids.graph.network import Network
from hybir_rapids.measures.distances import SumOfDistances
from hybir_rapids.measures.interface import Sizes
from hybir_rapids.numerics.arrays import Array


class Gravity(SumOfDistances):
    name, options, power = "gravity", frozenset(["decay"]), 0

    def check_options(self) -> None:
        if self.question.decay is None:
            raise InputError(
                f"gravity needs a rate of decay for each unit of length, such as {option('decay', 0.005)}"
            )

    def demand(self, sources: Array, targets: Array, network: Network) -> Demand:
        return super().demand(sources, targets, network)._replace(decay=self.question.decay_in_ticks(network))

    def term(self, distance: Any) -> Any:
        return np.exp(-float(self.question.decay) * distance)

    def vertex_columns(self, sums: Array, sizes: Sizes) -> dict[str, Array]:
        return {self.column: self.estimates(sums, sizes)[1]}
