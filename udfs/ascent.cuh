// The ascent: from the deepest level to the top, and its dependencies back down.
#pragma once
#include "cells.cuh"

struct Forget {
  Distance* distances;
  Int count;
};

KERNEL forget(const Forget job) {
  if (thread_number() < job.count) job.distances[thread_number()] = NO_DISTANCE;
}

struct Locate {
  Hierarchy hierarchy;
  Insiders insiders;
  const Int* first_labels;  // by cell
  Int* origins;
  Int cells;
};

// Only a cell with a source in its subtree has labels in the ascent.
KERNEL locate(const Locate job) {
  const Int cell = thread_number();
  if (cell >= job.cells || !job.insiders.count[cell]) return;
  Int origin = job.first_labels[cell] - job.insiders.first[cell];
  for (Index vertex = job.hierarchy.starts[cell]; vertex < job.hierarchy.starts[cell + 1]; ++vertex)
    job.origins[vertex] = origin, origin += job.insiders.count[cell];
}

struct Ascend {
  Hierarchy hierarchy;
  Insiders insiders;
  Ascent ascent;
  const int* sources;
  Flows flows;
  const Seat* seats;
  Int count;
};

KERNEL ascend(const Ascend job) {
  if (thread_number() / WARP >= job.count) return;
  const Seat seat = job.seats[thread_number() / WARP];
  if (int(seat.first_lane) + own_lane() >= job.insiders.count[seat.cell]) return;
  const Int lane = job.insiders.first[seat.cell] + seat.first_lane + own_lane();
  const Arcs& upward = job.hierarchy.upward;
  const Ascent& ascent = job.ascent;
  for (Index vertex = job.hierarchy.starts[seat.cell]; vertex < job.hierarchy.starts[seat.cell + 1]; ++vertex) {
    if (vertex == Index(job.sources[lane])) ascent.labels.set(ascent.origins[vertex] + lane, empty_path());
    const Label label = ascent.labels[ascent.origins[vertex] + lane];
    if (label.distance == NO_DISTANCE) continue;
    for (Index arc = upward.offsets[vertex]; arc < upward.offsets[vertex + 1]; ++arc) {
      const Int above = ascent.origins[upward.heads[arc]] + lane;
      if (label.distance + upward.lengths[arc] <= ascent.labels.distance[above])
        ascent.labels.set(above, either(ascent.labels[above], then(label, upward.label(arc))));
    }
  }
}

KERNEL accumulate(const Ascend job) {
  if (thread_number() / WARP >= job.count) return;
  const Seat seat = job.seats[thread_number() / WARP];
  const bool seated = int(seat.first_lane) + own_lane() < job.insiders.count[seat.cell];
  const Int lane = job.insiders.first[seat.cell] + seat.first_lane + own_lane();
  const Arcs& upward = job.hierarchy.upward;
  const Ascent& ascent = job.ascent;
  for (Index vertex = job.hierarchy.starts[seat.cell + 1]; vertex-- > job.hierarchy.starts[seat.cell];) {
    const Label label = seated ? ascent.labels[ascent.origins[vertex] + lane] : no_path();
    const bool reached = label.distance < NO_DISTANCE;
    if (!__any_sync(WHOLE_WARP, reached)) continue;
    double onward = 0;
    for (Index arc = upward.offsets[vertex]; arc < upward.offsets[vertex + 1]; ++arc) {
      const Int above = ascent.origins[upward.heads[arc]] + lane;
      double dependency = 0;
      if (reached && label.distance + upward.lengths[arc] == ascent.labels.distance[above] && ascent.dependencies[above] > 0)
        dependency = as_float(label.count * upward.counts[arc] * per_path(ascent.labels.count[above], ascent.dependencies[above]));
      add_for_warp(&job.flows.upward[arc], dependency);
      onward += dependency;
    }
    add_for_warp(&job.flows.vertices[vertex], label.distance > 0 ? onward : 0);
    if (reached) ascent.dependencies[ascent.origins[vertex] + lane] += onward;
  }
}
