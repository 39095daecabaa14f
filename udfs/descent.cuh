// The descent: from the top level to the deepest, and its loads back up.
#pragma once
#include "cells.cuh"

struct Level {
  Frames frames;
  Labels labels;
  double* loads;
  double* weights;
  int* limits;  // by lane: the rank below which its targets lie
};

// A class is a set of lanes that load a cell alike. One of them, its model, goes in for all.
// All but `counts` have an element for each pair of a cell and a lane of its parent.
struct Classes {
  Index* table;     // twice as long; holds a model's lane plus one
  int* models;      // or -1 for a lane that does not go in
  int* numbers;     // by model: the class's number
  int* origins;     // by class: its model
  double* weights;  // by model
  Index* counts;    // by cell
};

struct Descend {
  Terrain terrain;
  Level above, level;
  Classes classes;
  Climb climb;
  Flows flows;
  int* overflowed;
};

// One lane's labels on a cell's rim. Lanes are alike if their distances differ by a constant, and
// their counts by a factor.
struct Rim {
  const Descend& job;
  const Frame& parent;
  const Index* rows;
  Index size;
  Int lane;
  Distance nearest, constant;
  Count factor;

  __device__ Rim(const Descend& job, const Frame& parent, Int cell, Int lane) : job(job), parent(parent), lane(lane) {
    rows = job.terrain.rim_rows + job.terrain.rim_offsets[cell];
    size = job.terrain.rim_offsets[cell + 1] - job.terrain.rim_offsets[cell];
    nearest = NO_DISTANCE;
    Count paths = no_count();
    for (Index i = 0; i < size; ++i) {
      const Label here = label(i);
      nearest = here.distance < nearest ? here.distance : nearest;
      paths = paths + here.count;
    }
    // With a cutoff, how far a lane may go on depends on how far it came.
    constant = job.terrain.cutoff < NO_DISTANCE - 1 ? 0 : nearest;
    factor = per_path(paths, 1.0);
  }

  __device__ Label label(Index i) const { return job.above.labels[parent.at(rows[i], lane)]; }
  __device__ Bits distance(Index i) const { return label(i).distance < NO_DISTANCE ? label(i).distance - constant : -1; }
  __device__ Bits count(Index i) const { return rounded(label(i).count * factor); }

  __device__ Index key() const {
    Bits key = 0;
    for (Index i = 0; i < size; ++i) {
      key = (key + count(i) + (distance(i) << 3)) * 0x2545F4914F6CDD1DULL;
      key ^= key >> 29;
    }
    return Index(key >> 32);
  }

  __device__ bool is_like(const Rim& other) const {
    for (Index i = 0; i < size; ++i)
      if (distance(i) != other.distance(i) || count(i) != other.count(i)) return false;
    return true;
  }
};

// A parent lane's place among the lanes that are inside the cell, if it is one of them.
__device__ inline bool find_inside(const Frame& frame, const Frame& parent, Int parent_lane, Int& lane) {
  lane = parent_lane - (frame.first_inside - parent.first_inside);
  return 0 <= lane && lane < frame.inside;
}

extern "C" __global__ void __launch_bounds__(BLOCK) classify(const Descend job) {
  const Seat seat = find_seat(job.level.frames, &Frame::first_pair_warp);
  const Frame parent = job.above.frames.frames[seat.frame.parent];
  if (seat.lane >= parent.lanes) return;
  const Classes& classes = job.classes;
  const Int first = seat.frame.first_pair, cell = seat.frame.cell;
  classes.models[first + seat.lane] = -1;
  Int inside;
  if (find_inside(seat.frame, parent, seat.lane, inside)) return;
  if (job.above.limits[parent.first_lane + seat.lane] <= Int(job.terrain.firsts[cell])) return;
  const Rim rim(job, parent, cell, seat.lane);
  if (rim.nearest >= job.terrain.cutoff) return;

  Int model = seat.lane;
  const Index slots = 2 * parent.lanes;
  for (Index slot = rim.key() % slots;; slot = slot + 1 < slots ? slot + 1 : 0) {
    const Index holder = atomicCAS(&classes.table[2 * first + slot], 0u, Index(seat.lane + 1));
    if (!holder) {
      const Index number = classes.numbers[first + model] = atomicAdd(&classes.counts[seat.index], 1u);
      classes.origins[first + number] = model;
      break;
    }
    if (rim.is_like(Rim(job, parent, cell, holder - 1))) {
      model = holder - 1;
      break;
    }
  }
  classes.models[first + seat.lane] = model;
  atomicAdd(&classes.weights[first + model], job.above.weights[parent.first_lane + seat.lane]);
}

// Take each lane's rim from the parent, then label the cell's own vertices, highest first.
extern "C" __global__ void __launch_bounds__(BLOCK) fall(const Descend job) {
  const Seat seat = find_seat(job.level.frames, &Frame::first_warp);
  const Frame& frame = seat.frame;
  if (seat.lane >= frame.lanes) return;
  const Frame parent = job.above.frames.frames[frame.parent];
  const Terrain& terrain = job.terrain;
  const Level& level = job.level;
  const bool inside = seat.lane < frame.inside;
  const Int origin = inside ? frame.first_inside - parent.first_inside + seat.lane
                            : job.classes.origins[frame.first_pair + seat.lane - frame.inside];
  level.limits[frame.first_lane + seat.lane] = job.above.limits[parent.first_lane + origin];
  level.weights[frame.first_lane + seat.lane] =
      inside ? job.above.weights[parent.first_lane + origin] : job.classes.weights[frame.first_pair + origin];
  const Index first_rim = terrain.rim_offsets[frame.cell], rim = terrain.rim_offsets[frame.cell + 1] - first_rim;
  for (Index i = 0; i < rim; ++i)
    level.labels.set(frame.at(i, seat.lane), job.above.labels[parent.at(terrain.rim_rows[first_rim + i], origin)]);

  const Index start = terrain.starts[frame.cell];
  for (Index vertex = terrain.starts[frame.cell + 1]; vertex-- > start;) {
    Label label = inside ? job.climb.labels[job.climb.origins[vertex] + frame.first_inside + seat.lane] : no_path();
    for (Index arc = terrain.falls.offsets[vertex]; arc < terrain.falls.offsets[vertex + 1]; ++arc) {
      const Int above = frame.at(terrain.falls.heads[arc], seat.lane);
      if (level.labels.distance[above] + terrain.falls.lengths[arc] <= label.distance)
        label = either(label, then(level.labels[above], terrain.falls.label(arc)));
    }
    level.labels.set(frame.at(rim + vertex - start, seat.lane), label);
    if (label.distance <= terrain.cutoff && too_many(label.count)) atomicOr(job.overflowed, 1);
  }
}

// Send the loads of the cell's own vertices up their falling shortcuts, lowest first.
extern "C" __global__ void __launch_bounds__(BLOCK) load(const Descend job) {
  const Seat seat = find_seat(job.level.frames, &Frame::first_warp);
  if (warp_is_spare(seat)) return;
  const Frame& frame = seat.frame;
  const Terrain& terrain = job.terrain;
  const Level& level = job.level;
  const bool seated = seat.lane < frame.lanes;
  const double weight = seated ? level.weights[frame.first_lane + seat.lane] : 0;
  const Index limit = seated ? level.limits[frame.first_lane + seat.lane] : 0;
  const Index start = terrain.starts[frame.cell], rim = terrain.rim_offsets[frame.cell + 1] - terrain.rim_offsets[frame.cell];

  for (Index vertex = start; vertex < terrain.starts[frame.cell + 1]; ++vertex) {
    const Int here = frame.at(rim + vertex - start, seat.lane);
    const Label label = seated ? level.labels[here] : no_path();
    const bool counted = 0 < label.distance && label.distance <= terrain.cutoff;
    const double passing = counted ? level.loads[here] : 0;
    const Count load_per_path = counted ? per_path(label.count, passing + (vertex < limit ? weight * terrain.targets[vertex] : 0)) : no_count();
    add_for_warp(&job.flows.vertices[vertex], passing);
    for (Index arc = terrain.falls.offsets[vertex]; arc < terrain.falls.offsets[vertex + 1]; ++arc) {
      const Int above = frame.at(terrain.falls.heads[arc], seat.lane);
      double load = 0;
      if (counted && level.labels.distance[above] + terrain.falls.lengths[arc] == label.distance) {
        load = as_float(level.labels.count[above] * terrain.falls.counts[arc] * load_per_path);
        level.loads[above] += load;
      }
      add_for_warp(&job.flows.falls[arc], load);
    }
    if (counted && seat.lane < frame.inside) {
      const Int risen = job.climb.origins[vertex] + frame.first_inside + seat.lane;
      if (job.climb.labels.distance[risen] == label.distance) job.climb.loads[risen] = as_float(job.climb.labels.count[risen] * load_per_path);
    }
  }
}

// Give each lane of the parent its share of the loads on the cell's rim. Sibling cells share rim vertices.
extern "C" __global__ void __launch_bounds__(BLOCK) hand_back(const Descend job) {
  const Seat seat = find_seat(job.level.frames, &Frame::first_pair_warp);
  const Frame& frame = seat.frame;
  const Frame parent = job.above.frames.frames[frame.parent];
  if (seat.lane >= parent.lanes) return;
  Int lane;
  double share = 1;
  if (!find_inside(frame, parent, seat.lane, lane)) {
    const int model = job.classes.models[frame.first_pair + seat.lane];
    if (model < 0) return;
    lane = frame.inside + job.classes.numbers[frame.first_pair + model];
    share = job.above.weights[parent.first_lane + seat.lane] / job.classes.weights[frame.first_pair + model];
  }
  const Index first_rim = job.terrain.rim_offsets[frame.cell];
  for (Index i = first_rim; i < job.terrain.rim_offsets[frame.cell + 1]; ++i) {
    const double load = job.level.loads[frame.at(i - first_rim, lane)];
    if (load != 0) atomicAdd(&job.above.loads[parent.at(job.terrain.rim_rows[i], seat.lane)], load * share);
  }
}
