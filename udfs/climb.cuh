// The climb: from the deepest level to the top, and its loads back down.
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
  Terrain terrain;
  Insiders insiders;
  const Int* first_labels;  // by cell
  Int* origins;
  Int cells;
};

// Only a cell with a source in its subtree has labels in the climb.
KERNEL locate(const Locate job) {
  const Int cell = thread_number();
  if (cell >= job.cells || !job.insiders.count[cell]) return;
  Int origin = job.first_labels[cell] - job.insiders.first[cell];
  for (Index vertex = job.terrain.starts[cell]; vertex < job.terrain.starts[cell + 1]; ++vertex)
    job.origins[vertex] = origin, origin += job.insiders.count[cell];
}

struct Rise {
  Terrain terrain;
  Insiders insiders;
  Climb climb;
  const int* sources;
  Flows flows;
  const Seat* seats;
  Int count;
};

KERNEL rise(const Rise job) {
  if (thread_number() / WARP >= job.count) return;
  const Seat seat = job.seats[thread_number() / WARP];
  if (int(seat.first_lane) + own_lane() >= job.insiders.count[seat.cell]) return;
  const Int lane = job.insiders.first[seat.cell] + seat.first_lane + own_lane();
  const Arcs& rises = job.terrain.rises;
  const Climb& climb = job.climb;
  for (Index vertex = job.terrain.starts[seat.cell]; vertex < job.terrain.starts[seat.cell + 1]; ++vertex) {
    if (vertex == Index(job.sources[lane])) climb.labels.set(climb.origins[vertex] + lane, empty_path());
    const Label label = climb.labels[climb.origins[vertex] + lane];
    if (label.distance == NO_DISTANCE) continue;
    for (Index arc = rises.offsets[vertex]; arc < rises.offsets[vertex + 1]; ++arc) {
      const Int above = climb.origins[rises.heads[arc]] + lane;
      if (label.distance + rises.lengths[arc] <= climb.labels.distance[above])
        climb.labels.set(above, either(climb.labels[above], then(label, rises.label(arc))));
    }
  }
}

KERNEL send_back(const Rise job) {
  if (thread_number() / WARP >= job.count) return;
  const Seat seat = job.seats[thread_number() / WARP];
  const bool seated = int(seat.first_lane) + own_lane() < job.insiders.count[seat.cell];
  const Int lane = job.insiders.first[seat.cell] + seat.first_lane + own_lane();
  const Arcs& rises = job.terrain.rises;
  const Climb& climb = job.climb;
  for (Index vertex = job.terrain.starts[seat.cell + 1]; vertex-- > job.terrain.starts[seat.cell];) {
    const Label label = seated ? climb.labels[climb.origins[vertex] + lane] : no_path();
    const bool reached = label.distance < NO_DISTANCE;
    if (!__any_sync(WHOLE_WARP, reached)) continue;
    double onward = 0;
    for (Index arc = rises.offsets[vertex]; arc < rises.offsets[vertex + 1]; ++arc) {
      const Int above = climb.origins[rises.heads[arc]] + lane;
      double load = 0;
      if (reached && label.distance + rises.lengths[arc] == climb.labels.distance[above] && climb.loads[above] > 0)
        load = as_float(label.count * rises.counts[arc] * per_path(climb.labels.count[above], climb.loads[above]));
      add_for_warp(&job.flows.rises[arc], load);
      onward += load;
    }
    add_for_warp(&job.flows.vertices[vertex], label.distance > 0 ? onward : 0);
    if (reached) climb.loads[climb.origins[vertex] + lane] += onward;
  }
}
