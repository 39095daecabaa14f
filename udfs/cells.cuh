// The sweep's cells, and what the ascent and the descent share.
#pragma once
#include "teamwork.cuh"

struct Hierarchy {
  const Index* starts;
  const Index* parents;
  const Index* firsts;  // the lowest rank in each cell's subtree
  const Index* boundary_offsets;
  const Index* boundary_rows;
  const Index* by_depth;  // the cells, level by level
  Arcs upward, downward;
  const double* targets;
  Int cutoff;

  __device__ Index boundary(Int cell) const { return boundary_offsets[cell + 1] - boundary_offsets[cell]; }
  __device__ Int height(Int cell) const { return Int(boundary(cell)) + starts[cell + 1] - starts[cell]; }
};

// By cell: the lanes whose source is in its subtree.
struct Insiders {
  const int *first, *count;
};

// A warp's work: 32 lanes of one cell, so that it walks one list of shortcuts in step.
struct Seat {
  Index cell, first_lane;
};

// Labels of the paths that only ascend, for each source at each of its ancestors.
struct Ascent {
  const Int* origins;  // by vertex: add a lane's number in the batch
  Labels labels;
  double* dependencies;
};

struct Flows {
  double *vertices, *upward, *downward;
};
