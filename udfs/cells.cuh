// The sweep's cells, and how a launch maps threads onto the lanes of all cells of one level.
#pragma once
#include "teamwork.cuh"

struct Terrain {
  const Index* starts;
  const Index* firsts;  // the lowest rank in each cell's subtree
  const Index* rim_offsets;
  const Index* rim_rows;
  Arcs rises, falls;
  const double* targets;
  Int cutoff;
};

// The lanes in one cell: first those whose source is in its subtree, then merged ones.
struct Frame {
  Int cell, parent, first_inside, inside, lanes;
  Int first_warp, first_element, first_lane;
  // For the launches that have a thread for each lane of the parent.
  Int first_pair_warp, first_pair;

  // Lanes are the fast index, so a warp reads a row in one sweep of memory.
  __device__ Int at(Int row, Int lane) const { return first_element + row * lanes + lane; }
};

struct Frames {
  const Frame* frames;
  Int count;
};

struct Seat {
  Int index;
  Frame frame;
  Int lane;
};

// No warp spans two cells, so it walks one list of shortcuts in step. Spare threads get a lane
// past the end.
__device__ inline Seat find_seat(const Frames& level, Int Frame::*first_warp) {
  const Int thread = Int(blockIdx.x) * BLOCK + threadIdx.x;
  const Int index = last_at_most(level.count, thread / WARP, [&](Int i) { return level.frames[i].*first_warp; });
  return {index, level.frames[index], thread - level.frames[index].*first_warp * WARP};
}

__device__ inline bool warp_is_spare(const Seat& seat) { return seat.lane / WARP * WARP >= seat.frame.lanes; }

// Labels of the paths that only rise, for each source at each of its ancestors.
struct Climb {
  const Int* origins;  // by vertex: add a lane's number in the batch
  Labels labels;
  double* loads;
};

struct Flows {
  double *vertices, *rises, *falls;
};
