// The lanes in each cell of the descent. Their number is known only once they have merged, so the
// device itself gives them room in a zeroed heap, and lists the warps that they need.
#pragma once
#include "cells.cuh"

// By cell: its merged lanes, and where its frame and its classes lie in the heap.
struct Place {
  Bits merged, frame, classes;
};

// By level: how many seats it has.
struct Seating {
  Seat* seats;
  Bits* counts;

  __device__ Seat* of(Int level) const {
    Seat* first = seats;
    for (Int above = 0; above < level; ++above) first += counts[above];
    return first;
  }
};

struct Status {
  Bits used, overflowed;
};

// The lanes in one cell: first those whose source is in its subtree, then merged ones.
struct Frame {
  Int cell, first_inside, inside, lanes;
  Labels labels;
  double *dependencies, *weights;
  int* limits;  // by lane: the rank below which its targets lie

  // Lanes are the fast index, so a warp reads a row in one sweep of memory.
  __device__ Int at(Int row, Int lane) const { return row * lanes + lane; }
  __device__ static Int bytes(Int lanes, Int height) { return lanes * (height * (16 + sizeof(Distance)) + 12); }
};

// A class is a set of lanes that give a cell the same dependencies. One of them, its model, goes in for all.
// Each array has an element for each lane of the cell's parent.
struct Classes {
  double* weights;  // by model
  Index* table;     // twice as long; holds a model's lane plus one
  int* models;      // or -1 for a lane that does not go in
  int* numbers;     // by model: the class's number
  int* origins;     // by class: its model

  __device__ static Int bytes(Int lanes) { return 28 * lanes; }
};

struct Descend {
  Hierarchy hierarchy;
  Insiders insiders;
  Ascent ascent;
  Flows flows;
  Place* places;
  char* heap;
  Int room;
  Status* status;
  Seating own, parents;  // with a thread for each lane of a cell, and for each lane of its parent
  Int level;

  __device__ Int lanes(Int cell) const { return insiders.count[cell] + places[cell].merged; }
  __device__ bool is_full() const { return __ldcg(&status->used) > Bits(room); }

  __device__ Frame frame(Int cell) const {
    const Int count = lanes(cell), size = count * hierarchy.height(cell);
    double* const dependencies = (double*)(heap + places[cell].frame);
    Distance* const distances = (Distance*)(dependencies + 2 * size + count);
    return {cell, insiders.first[cell], insiders.count[cell], count, {distances, (Count*)(dependencies + size)},
            dependencies, dependencies + 2 * size, (int*)(distances + size)};
  }

  __device__ Classes classes(Int cell, Int lanes) const {
    double* const weights = (double*)(heap + places[cell].classes);
    int* const table = (int*)(weights + lanes);
    return {weights, (Index*)table, table + 2 * lanes, table + 3 * lanes, table + 4 * lanes};
  }

  // Calls work(cell, lane) in whole warps. Once the heap is full, the pass is void and nothing runs.
  template <class Work>
  __device__ void for_each_lane(const Seating& seating, Work work) const {
    if (is_full()) return;
    const Seat* const seats = seating.of(level);
    for_each_warp(seating.counts[level], [&](Int i) { work(Int(seats[i].cell), Int(seats[i].first_lane) + own_lane()); });
  }

  __device__ Bits reserve(Int cell, Int lanes, Int bytes, const Seating& seating, Int its_level) const {
    const Bits size = (bytes + 7) / 8 * 8, start = atomicAdd(&status->used, size), warps = (lanes + WARP - 1) / WARP;
    if (start + size > Bits(room)) return 0;
    Seat* const seats = seating.of(its_level) + atomicAdd(&seating.counts[its_level], warps);
    for (Index warp = 0; warp < warps; ++warp) seats[warp] = {Index(cell), warp * WARP};
    return start;
  }
};

struct Open {
  Descend descent;
  Int first, below, end;  // in `by_depth`: this level's cells, then those of the next
};

// Give this level's cells their frames, and the next level's the room for their classes.
KERNEL open_cells(const Open job) {
  const Descend& descent = job.descent;
  if (job.first + thread_number() >= job.end) return;
  const Int cell = descent.hierarchy.by_depth[job.first + thread_number()];
  if (job.first + thread_number() < job.below) {
    if (const Int lanes = descent.lanes(cell))
      descent.places[cell].frame = descent.reserve(cell, lanes, Frame::bytes(lanes, descent.hierarchy.height(cell)), descent.own, descent.level);
  } else if (descent.insiders.count[cell] || descent.hierarchy.boundary(cell)) {
    if (const Int lanes = descent.lanes(descent.hierarchy.parents[cell]))
      descent.places[cell].classes = descent.reserve(cell, lanes, Classes::bytes(lanes), descent.parents, descent.level + 1);
  }
}
