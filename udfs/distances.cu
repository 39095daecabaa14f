// Sums of distances, for closeness: groups relax until no distance falls, and each row is then added up.
#include "groups.cuh"
#include "metric.cuh"

struct AddDistances {
  Graph graph;
  Groups groups;
  const double* weights;
  double* sums;  // two for each vertex
  Metric metric;
};

KERNEL add_distances(const AddDistances job) {
  for_each_warp(job.groups.counters->found, [&](Int i) {
    const Int item = job.groups.found[i], vertex = item % job.graph.size;
    const Int nearness = job.groups.nearness[item * WARP + own_lane()], ticks = NO_DISTANCE - nearness;
    const double weight = nearness ? job.weights[item / job.graph.size * WARP + own_lane()] : 0;
    add_for_warp(&job.sums[2 * vertex], weight);
    add_for_warp(&job.sums[2 * vertex + 1], nearness ? weight * job.metric.term(ticks) : 0);
  });
}
