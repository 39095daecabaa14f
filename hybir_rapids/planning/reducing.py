"""Whether a job's sources repay folding and renumbering its graph."""

import numpy as np

from hybir_rapids.algorithms.brandes.algorithm import search_seconds
from hybir_rapids.algorithms.workload import NANOSECOND, missed
from hybir_rapids.graph.cache import Cache
from hybir_rapids.graph.core import CORES, Core, Survey, as_it_stands, core_of, search_from_hub, survey_of
from hybir_rapids.graph.demand import Demand
from hybir_rapids.graph.neighbours import successors
from hybir_rapids.graph.network import Network
from hybir_rapids.graph.reach import Reach
from hybir_rapids.numerics.memory import has_room, require_memory
from hybir_rapids.overrides import chosen
from hybir_rapids.planning.needs import for_a_reduced_job

# More sources, or a larger share of the vertices, always repay it: they can be searched side by side.
_MOST_SOURCES, _VERTICES_PER_SOURCE = 4096, 100
# Nanoseconds to fold, renumber and unfold: for a vertex and for an arc; and more for one-way arcs.
_VERTEX, _ARC, _IF_DIRECTED = 150, 15, 2
# The share of a search's time that this saves: for scattered numbers, and for each share of leaves.
_IF_SCATTERED, _PER_LEAF = 0.5, 1.3
# A lattice's own numbers, row by row, are about so scattered, and no other numbering beats them.
_ORDERLY = 0.05
_BYTES_PER_VERTEX, _NEAR_CACHE = 20, 2**20

_SURVEYS, _AS_THEY_STAND = Cache[Survey]("survey"), Cache[Core]("as_it_stands")


def core_for(network: Network, demand: Demand, fold_trees: bool, small_apart: bool, may_stand: bool) -> Core:
    """Fold and renumber a network, unless it `may_stand` as it is and that would not pay or not fit."""
    if (fold_trees, small_apart) in CORES.of(network):
        return core_of(network, fold_trees, small_apart)
    sources, needed, search = int(np.count_nonzero(demand.sources)), for_a_reduced_job(network, demand), None
    are_few = sources <= min(_MOST_SOURCES, network.arcs.vertex_count // _VERTICES_PER_SOURCE)
    if may_stand and network.edge_count and chosen("as_it_stands", are_few or not has_room(needed)):
        if not _SURVEYS.of(network):
            search = search_from_hub(successors(network.arcs))
            _SURVEYS.of(network)[None] = survey_of(network, search)
        survey = _SURVEYS.of(network)[None]
        if chosen("as_it_stands", not (_repays(network, survey, sources, fold_trees) and has_room(needed))):
            return _AS_THEY_STAND.get(network, lambda: as_it_stands(network, survey.shape))
    require_memory(needed, "folding and renumbering the graph, and then searching it,")
    return core_of(network, fold_trees, small_apart, search)


def _repays(network: Network, survey: Survey, sources: int, fold_trees: bool) -> bool:
    arcs, shape = network.arcs, survey.shape
    if shape.small_world or 2 * shape.vertices < arcs.vertex_count:
        return True  # The planner needs the components, and a small world's algorithms need its hub.
    each = search_seconds(Reach(arcs.vertex_count, len(arcs.heads)), arcs, False, shape.widest_level)
    scattered = max(survey.scattered - _ORDERLY, 0) * missed(
        _BYTES_PER_VERTEX * arcs.vertex_count, _NEAR_CACHE
    )
    saved = _IF_SCATTERED * scattered + _PER_LEAF * survey.leaves * fold_trees
    cost = (_VERTEX * arcs.vertex_count + _ARC * len(arcs.heads)) * NANOSECOND
    return sources * each * saved > cost * (_IF_DIRECTED if network.directed else 1)
