"""The memory that the stages around the searches take on this host."""

from hybir_rapids.graph.demand import Demand
from hybir_rapids.graph.network import Network
from hybir_rapids.numerics.arrays import is_ones

# Bytes for an arc: its head; its length, with what rounding takes; and its scores.
_ARC, _ARC_LENGTH, _ARC_SCORE = 4, 20, 32
# In one search: breadth first, and by Dijkstra's method.
_ARC_LINK, _ARC_DIJKSTRA = 2, 16
# For a vertex: its place in the network and the demand; its sums and scores; and one search.
_VERTEX, _VERTEX_SCORE, _VERTEX_SEARCH = 28, 40, 24
# Folding and renumbering copy the arcs, need them both ways if they are directed, and copy the demand.
_REDUCED_ARC, _REDUCED_ARC_LENGTH, _REDUCED_DIRECTED_ARC, _REDUCED_VERTEX = 4, 12, 12, 96


def for_the_network(vertices: int, arcs: int, has_lengths: bool) -> int:
    return vertices * _VERTEX + arcs * (_ARC + _ARC_LENGTH * has_lengths)


def for_one_search(vertices: int, arcs: int, has_lengths: bool) -> int:
    return vertices * _VERTEX_SEARCH + arcs * (_ARC_DIJKSTRA if has_lengths else _ARC_LINK)


def for_the_scores(vertices: int, arcs: int, on_arcs: bool) -> int:
    return vertices * _VERTEX_SCORE + arcs * _ARC_SCORE * on_arcs


def for_a_reduced_job(network: Network, demand: Demand) -> int:
    """The bytes to fold and renumber a network, and then to search it with one worker."""
    vertices, arcs = network.arcs.vertex_count, len(network.arcs.heads)
    per_arc = _REDUCED_ARC + _REDUCED_DIRECTED_ARC * network.directed
    has_lengths = not is_ones(network.arcs.lengths)
    per_arc += _REDUCED_ARC_LENGTH * has_lengths
    rest = for_one_search(vertices, arcs, has_lengths) + for_the_scores(vertices, arcs, demand.on_arcs)
    return vertices * _REDUCED_VERTEX + arcs * per_arc + rest
