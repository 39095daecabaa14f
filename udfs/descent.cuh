// The descent: from the top level to the deepest, and its dependencies back up.
#pragma once
#include "frames.cuh"

// One lane's labels on a cell's boundary. Lanes are alike if their distances differ by a constant, and
// their counts by a factor.
struct Boundary {
  const Frame& parent;
  const Index* rows;
  Index size;
  Int lane;
  Distance nearest, constant;
  Count factor;

  __device__ Boundary(const Descend& job, const Frame& parent, Int cell, Int lane) : parent(parent), lane(lane) {
    rows = job.hierarchy.boundary_rows + job.hierarchy.boundary_offsets[cell];
    size = job.hierarchy.boundary(cell);
    nearest = NO_DISTANCE;
    Count paths = no_count();
    for (Index i = 0; i < size; ++i) {
      const Label here = label(i);
      nearest = here.distance < nearest ? here.distance : nearest;
      paths = paths + here.count;
    }
    // With a cutoff, how far a lane may go on depends on how far it came.
    constant = job.hierarchy.cutoff < NO_DISTANCE - 1 ? 0 : nearest;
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

  __device__ bool is_like(const Boundary& other) const {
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
    const Frame parent = job.frame(job.hierarchy.parents[cell]);
    if (lane >= parent.lanes) return;
    const Classes classes = job.classes(cell, parent.lanes);
    classes.models[lane] = -1;
    Int inside;
    if (find_inside(job, cell, parent, lane, inside) || parent.limits[lane] <= Int(job.hierarchy.firsts[cell])) return;
    const Boundary boundary(job, parent, cell, lane);
    if (boundary.nearest >= job.hierarchy.cutoff) return;

    Int model = lane;
    const Index slots = 2 * parent.lanes;
    for (Index slot = boundary.key() % slots;; slot = slot + 1 < slots ? slot + 1 : 0) {
      const Index holder = atomicCAS(&classes.table[slot], 0u, Index(lane + 1));
      if (!holder) {
        classes.origins[classes.numbers[model] = atomicAdd(&job.places[cell].merged, Bits(1))] = model;
        break;
      }
      if (boundary.is_like(Boundary(job, parent, cell, holder - 1))) {
        model = holder - 1;
        break;
      }
    }
    classes.models[lane] = model;
    atomicAdd(&classes.weights[model], parent.weights[lane]);
  });
}

// Take each lane's boundary from the parent, then label the cell's own vertices, highest first.
KERNEL fall(const Descend job) {
  const Hierarchy& hierarchy = job.hierarchy;
  job.for_each_lane(job.own, [&](Int cell, Int lane) {
    const Frame frame = job.frame(cell), parent = job.frame(hierarchy.parents[cell]);
    if (lane >= frame.lanes) return;
    const Classes classes = job.classes(cell, parent.lanes);
    const bool inside = lane < frame.inside;
    const Int origin = inside ? frame.first_inside - parent.first_inside + lane : classes.origins[lane - frame.inside];
    frame.limits[lane] = parent.limits[origin];
    frame.weights[lane] = inside ? parent.weights[origin] : classes.weights[origin];
    const Index first_boundary = hierarchy.boundary_offsets[cell], boundary = hierarchy.boundary(cell), start = hierarchy.starts[cell];
    for (Index i = 0; i < boundary; ++i)
      frame.labels.set(frame.at(i, lane), parent.labels[parent.at(hierarchy.boundary_rows[first_boundary + i], origin)]);

    for (Index vertex = hierarchy.starts[cell + 1]; vertex-- > start;) {
      Label label = inside ? job.ascent.labels[job.ascent.origins[vertex] + frame.first_inside + lane] : no_path();
      for (Index arc = hierarchy.downward.offsets[vertex]; arc < hierarchy.downward.offsets[vertex + 1]; ++arc) {
        const Int above = frame.at(hierarchy.downward.heads[arc], lane);
        if (frame.labels.distance[above] + hierarchy.downward.lengths[arc] <= label.distance)
          label = either(label, then(frame.labels[above], hierarchy.downward.label(arc)));
      }
      frame.labels.set(frame.at(boundary + vertex - start, lane), label);
      if (label.distance <= hierarchy.cutoff && too_many(label.count)) atomicOr(&job.status->overflowed, Bits(1));
    }
  });
}

// Send the dependencies of the cell's own vertices up their down shortcuts, lowest first.
KERNEL accumulate_cells(const Descend job) {
  const Hierarchy& hierarchy = job.hierarchy;
  job.for_each_lane(job.own, [&](Int cell, Int lane) {
    const Frame frame = job.frame(cell);
    const bool seated = lane < frame.lanes;
    const double weight = seated ? frame.weights[lane] : 0;
    const Index limit = seated ? frame.limits[lane] : 0, start = hierarchy.starts[cell], boundary = hierarchy.boundary(cell);

    for (Index vertex = start; vertex < hierarchy.starts[cell + 1]; ++vertex) {
      const Int here = frame.at(boundary + vertex - start, lane);
      const Label label = seated ? frame.labels[here] : no_path();
      const bool counted = 0 < label.distance && label.distance <= hierarchy.cutoff;
      const double passing = counted ? frame.dependencies[here] : 0;
      const Count per_path_share = counted ? per_path(label.count, passing + (vertex < limit ? weight * hierarchy.targets[vertex] : 0)) : no_count();
      add_for_warp(&job.flows.vertices[vertex], passing);
      for (Index arc = hierarchy.downward.offsets[vertex]; arc < hierarchy.downward.offsets[vertex + 1]; ++arc) {
        const Int above = frame.at(hierarchy.downward.heads[arc], lane);
        double dependency = 0;
        if (counted && frame.labels.distance[above] + hierarchy.downward.lengths[arc] == label.distance) {
          dependency = as_float(frame.labels.count[above] * hierarchy.downward.counts[arc] * per_path_share);
          frame.dependencies[above] += dependency;
        }
        add_for_warp(&job.flows.downward[arc], dependency);
      }
      if (counted && lane < frame.inside) {
        const Int from_below = job.ascent.origins[vertex] + frame.first_inside + lane;
        if (job.ascent.labels.distance[from_below] == label.distance) job.ascent.dependencies[from_below] = as_float(job.ascent.labels.count[from_below] * per_path_share);
      }
    }
  });
}

// Give each lane of the parent its share of the dependencies on the cell's boundary. Sibling cells share boundary vertices.
KERNEL pass_up(const Descend job) {
  job.for_each_lane(job.parents, [&](Int cell, Int parent_lane) {
    const Frame frame = job.frame(cell), parent = job.frame(job.hierarchy.parents[cell]);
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
    const Index first_boundary = job.hierarchy.boundary_offsets[cell];
    for (Index i = 0; i < job.hierarchy.boundary(cell); ++i) {
      const double dependency = frame.dependencies[frame.at(i, lane)];
      if (dependency != 0) atomicAdd(&parent.dependencies[parent.at(job.hierarchy.boundary_rows[first_boundary + i], parent_lane)], dependency * share);
    }
  });
}
