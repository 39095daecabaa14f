// Multi-source search for betweenness.
//
// On plain arcs a step is a level, and paths are counted as they are found. With lengths, steps first
// relax until no distance falls; then the arcs on shortest paths are marked, and a lane's count goes
// on from a vertex once all its marked arcs have arrived.
#include "groups.cuh"

KERNEL mark(const Step job) {
  for_each_stretch(job, [&](const Stretch& stretch) {
    stretch.for_each_arc(
        [&](Int row, Distance via) {
          const bool shortest = via == job.groups.nearness[row];
          if (shortest) atomicAdd(&job.groups.awaited()[row], 1u);
          return shortest;
        },
        [&](Index arc, Index, Index lanes) { stretch.marked(arc) = lanes; });
  });
}

KERNEL count(const Step job) {
  const Groups& groups = job.groups;
  for_each_stretch(job, [&](const Stretch& stretch) {
    const Count own = stretch.mine ? groups.counts[stretch.at(stretch.entry.item)] : no_count();
    stretch.for_each_link([&](Index arc, Index head, Index lanes) {
      const bool linked = lanes >> own_lane() & 1;
      if (linked) add_atomically(&groups.counts[stretch.at(head)], stretch.over(arc, own));
      if (!job.graph.plain) lanes = __ballot_sync(WHOLE_WARP, linked && atomicSub(&groups.awaited()[stretch.at(head)], 1u) == 1);
      if (lanes && own_lane() == 0) groups.touch(head, lanes);
    });
  });
}

// Gather the dependencies of the later steps. On plain arcs, `settle` has made those the unseen ones.
KERNEL pull(const Step job) {
  for_each_stretch(job, [&](const Stretch& stretch) {
    const Count own = stretch.mine ? job.groups.counts[stretch.at(stretch.entry.item)] : no_count();
    double passing = 0;
    stretch.for_each_link([&](Index arc, Index head, Index lanes) {
      const double dependency = lanes >> own_lane() & 1 ? as_float(stretch.over(arc, own) * job.groups.counts[stretch.at(head)]) : 0;
      passing += dependency;
      if (job.on_arcs) add_for_warp(&job.on_arcs[arc], dependency);
    });
    if (passing != 0) atomicAdd(&job.groups.dependencies[stretch.at(stretch.entry.item)], passing);
  });
}

KERNEL settle(const Step job) {
  const Groups& groups = job.groups;
  for_each_warp(job.count, [&](Int piece) {
    const Stretch stretch(job, piece);
    double passing = 0, weight = 1;
    if (stretch.mine) {
      Count& paths = groups.counts[stretch.at(stretch.entry.item)];
      if (too_many(paths)) atomicOr(&groups.counters->overflowed, Bits(1));
      passing = groups.dependencies[stretch.at(stretch.entry.item)], weight = job.weights[stretch.at(stretch.group)];
      paths = per_path(paths, passing + weight * job.graph.targets[stretch.vertex]);
    }
    if (own_lane() == 0) groups.seen[stretch.entry.item] &= ~stretch.entry.lanes;
    add_for_warp(&job.on_vertices[stretch.vertex], passing);
    if (job.squares) add_for_warp(&job.squares[stretch.vertex], passing != 0 ? passing * passing / weight : 0);
  });
}
