"""What the networks of one graph share, whatever their lengths: the order of elimination."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hybir_rapids.numerics.arrays import Array, positions_in


@dataclass(eq=False)
class Topology:
    #: The vertices of the first core that was ordered, in that order and in the network's numbers.
    order: Array | None = None


class KeptOrder(NamedTuple):
    """A topology's order, in the numbering of one core."""

    topology: Topology
    #: The network's numbers for the core's vertices, and how many vertices the network has.
    vertices: Array
    network_size: int
    #: An order that was found with some edges closed could be a very bad one for the whole graph.
    has_every_edge: bool

    def get(self) -> Array | None:
        """The order, if there is one yet. It lacks any vertices that the first core had folded."""
        if self.topology.order is None:
            return None
        order = positions_in(self.vertices, self.network_size)[self.topology.order]
        return np.asarray(order[order >= 0])

    def offer(self, order: Array) -> None:
        if self.has_every_edge and self.topology.order is None:
            self.topology.order = self.vertices[order]
