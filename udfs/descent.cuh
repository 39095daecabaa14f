// The descent: from the top level to the deepest, and its loads back up.
#pragma once
#include "frames.cuh"

// One lane's labels on a cell's rim. Lanes are alike if their distances differ by a constant, and
// their counts by a factor.
struct Rim {
  const Frame& parent;
  const Index* rows;
  Index size;
  Int lane;
  Distance nearest, constant;
  Count factor;

  __device__ Rim(const Descend& job, const Frame& parent, Int cell, Int lane) : parent(parent), lane(lane) {
    rows = job.terrain.rim_rows + job.terrain.rim_offsets[cell];
    size = job.terrain.rim(cell);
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

  __device__ Label label(Index i) const { return parent.labels[parent.at(rows[i], lane)]; }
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
__device__ inline bool find_inside(const Descend& job, Int cell, const Frame& parent, Int parent_lane, Int& lane) {
  lane = parent_lane - (job.insiders.first[cell] - parent.first_inside);
  return 0 <= lane && lane < job.insiders.count[cell];
}

KERNEL classify(const Descend job) {
  job.for_each_lane(job.parents, [&](Int cell, Int lane) {
    const Frame parent = job.frame(job.terrain.parents[cell]);
    if (lane >= parent.lanes) return;
    const Classes classes = job.classes(cell, parent.lanes);
    classes.models[lane] = -1;
    Int inside;
    if (find_inside(job, cell, parent, lane, inside) || parent.limits[lane] <= Int(job.terrain.firsts[cell])) return;
    const Rim rim(job, parent, cell, lane);
    if (rim.nearest >= job.terrain.cutoff) return;

    Int model = lane;
    const Index slots = 2 * parent.lanes;
    for (Index slot = rim.key() % slots;; slot = slot + 1 < slots ? slot + 1 : 0) {
      const Index holder = atomicCAS(&classes.table[slot], 0u, Index(lane + 1));
      if (!holder) {
        classes.origins[classes.numbers[model] = atomicAdd(&job.places[cell].merged, Bits(1))] = model;
        break;
      }
      if (rim.is_like(Rim(job, parent, cell, holder - 1))) {
        model = holder - 1;
        break;
      }
    }
    classes.models[lane] = model;
    atomicAdd(&classes.weights[model], parent.weights[lane]);
  });
}

// Take each lane's rim from the parent, then label the cell's own vertices, highest first.
KERNEL fall(const Descend job) {
  const Terrain& terrain = job.terrain;
  job.for_each_lane(job.own, [&](Int cell, Int lane) {
    const Frame frame = job.frame(cell), parent = job.frame(terrain.parents[cell]);
    if (lane >= frame.lanes) return;
    const Classes classes = job.classes(cell, parent.lanes);
    const bool inside = lane < frame.inside;
    const Int origin = inside ? frame.first_inside - parent.first_inside + lane : classes.origins[lane - frame.inside];
    frame.limits[lane] = parent.limits[origin];
    frame.weights[lane] = inside ? parent.weights[origin] : classes.weights[origin];
    const Index first_rim = terrain.rim_offsets[cell], rim = terrain.rim(cell), start = terrain.starts[cell];
    for (Index i = 0; i < rim; ++i)
      frame.labels.set(frame.at(i, lane), parent.labels[parent.at(terrain.rim_rows[first_rim + i], origin)]);

    for (Index vertex = terrain.starts[cell + 1]; vertex-- > start;) {
      Label label = inside ? job.climb.labels[job.climb.origins[vertex] + frame.first_inside + lane] : no_path();
      for (Index arc = terrain.falls.offsets[vertex]; arc < terrain.falls.offsets[vertex + 1]; ++arc) {
        const Int above = frame.at(terrain.falls.heads[arc], lane);
        if (frame.labels.distance[above] + terrain.falls.lengths[arc] <= label.distance)
          label = either(label, then(frame.labels[above], terrain.falls.label(arc)));
      }
      frame.labels.set(frame.at(rim + vertex - start, lane), label);
      if (label.distance <= terrain.cutoff && too_many(label.count)) atomicOr(&job.status->overflowed, Bits(1));
    }
  });
}

// Send the loads of the cell's own vertices up their falling shortcuts, lowest first.
KERNEL load(const Descend job) {
  const Terrain& terrain = job.terrain;
  job.for_each_lane(job.own, [&](Int cell, Int lane) {
    const Frame frame = job.frame(cell);
    const bool seated = lane < frame.lanes;
    const double weight = seated ? frame.weights[lane] : 0;
    const Index limit = seated ? frame.limits[lane] : 0, start = terrain.starts[cell], rim = terrain.rim(cell);

    for (Index vertex = start; vertex < terrain.starts[cell + 1]; ++vertex) {
      const Int here = frame.at(rim + vertex - start, lane);
      const Label label = seated ? frame.labels[here] : no_path();
      const bool counted = 0 < label.distance && label.distance <= terrain.cutoff;
      const double passing = counted ? frame.loads[here] : 0;
      const Count load_per_path = counted ? per_path(label.count, passing + (vertex < limit ? weight * terrain.targets[vertex] : 0)) : no_count();
      add_for_warp(&job.flows.vertices[vertex], passing);
      for (Index arc = terrain.falls.offsets[vertex]; arc < terrain.falls.offsets[vertex + 1]; ++arc) {
        const Int above = frame.at(terrain.falls.heads[arc], lane);
        double load = 0;
        if (counted && frame.labels.distance[above] + terrain.falls.lengths[arc] == label.distance) {
          load = as_float(frame.labels.count[above] * terrain.falls.counts[arc] * load_per_path);
          frame.loads[above] += load;
        }
        add_for_warp(&job.flows.falls[arc], load);
      }
      if (counted && lane < frame.inside) {
        const Int risen = job.climb.origins[vertex] + frame.first_inside + lane;
        if (job.climb.labels.distance[risen] == label.distance) job.climb.loads[risen] = as_float(job.climb.labels.count[risen] * load_per_path);
      }
    }
  });
}

// Give each lane of the parent its share of the loads on the cell's rim. Sibling cells share rim vertices.
KERNEL hand_back(const Descend job) {
  job.for_each_lane(job.parents, [&](Int cell, Int parent_lane) {
    const Frame frame = job.frame(cell), parent = job.frame(job.terrain.parents[cell]);
    if (parent_lane >= parent.lanes) return;
    Int lane;
    double share = 1;
    if (!find_inside(job, cell, parent, parent_lane, lane)) {
      const Classes classes = job.classes(cell, parent.lanes);
      const int model = classes.models[parent_lane];
      if (model < 0) return;
      lane = frame.inside + classes.numbers[model];
      share = parent.weights[parent_lane] / classes.weights[model];
    }
    const Index first_rim = job.terrain.rim_offsets[cell];
    for (Index i = 0; i < job.terrain.rim(cell); ++i) {
      const double load = frame.loads[frame.at(i, lane)];
      if (load != 0) atomicAdd(&parent.loads[parent.at(job.terrain.rim_rows[first_rim + i], parent_lane)], load * share);
    }
  });
}
