// Sums of distances, for closeness: groups relax until no distance falls, and each row is then added up.
#include "groups.cuh"

struct AddDistances {
  Graph graph;
  Groups groups;
  const double* weights;
  double* sums;  // two for each vertex
  // The twin of `Metric` in hybir_rapids/graph/demand.py. The last is the bits of a double.
  Int reciprocal, slots, tier_ticks, tier_length;
};

KERNEL add_distances(const AddDistances job) {
  for_each_warp(job.groups.counters->found, [&](Int i) {
    const Int item = job.groups.found[i], vertex = item % job.graph.size;
    const Int nearness = job.groups.nearness[item * WARP + own_lane()], ticks = NO_DISTANCE - nearness;
    const double weight = nearness ? job.weights[item / job.graph.size * WARP + own_lane()] : 0;
    const Int huge = job.tier_ticks ? ticks / job.tier_ticks : 0;
    const double distance = double((ticks - huge * job.tier_ticks) / job.slots) + huge * __longlong_as_double(job.tier_length);
    add_for_warp(&job.sums[2 * vertex], weight);
    add_for_warp(&job.sums[2 * vertex + 1], !nearness || distance == 0 ? 0 : job.reciprocal ? weight / distance : weight * distance);
  });
}
