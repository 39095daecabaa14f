// The climb: from the deepest level to the top, and its loads back down.
#pragma once
#include "cells.cuh"

struct Forget {
  Distance* distances;
  Int count;
};

extern "C" __global__ void __launch_bounds__(BLOCK) forget(const Forget job) {
  const Int at = Int(blockIdx.x) * BLOCK + threadIdx.x;
  if (at < job.count) job.distances[at] = NO_DISTANCE;
}

struct Rise {
  Terrain terrain;
  Frames level;
  Climb climb;
  const int* sources;
  Flows flows;
};

extern "C" __global__ void __launch_bounds__(BLOCK) rise(const Rise job) {
  const Seat seat = find_seat(job.level, &Frame::first_warp);
  if (seat.lane >= seat.frame.lanes) return;
  const Int lane = seat.frame.first_inside + seat.lane;
  const Arcs& rises = job.terrain.rises;
  const Climb& climb = job.climb;
  for (Index vertex = job.terrain.starts[seat.frame.cell]; vertex < job.terrain.starts[seat.frame.cell + 1]; ++vertex) {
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

extern "C" __global__ void __launch_bounds__(BLOCK) send_back(const Rise job) {
  const Seat seat = find_seat(job.level, &Frame::first_warp);
  if (warp_is_spare(seat)) return;
  const Int lane = seat.frame.first_inside + seat.lane;
  const Arcs& rises = job.terrain.rises;
  const Climb& climb = job.climb;
  for (Index vertex = job.terrain.starts[seat.frame.cell + 1]; vertex-- > job.terrain.starts[seat.frame.cell];) {
    const Label label = seat.lane < seat.frame.lanes ? climb.labels[climb.origins[vertex] + lane] : no_path();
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
