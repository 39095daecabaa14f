// The sweep's cells, and what the climb and the descent share.
#pragma once
#include "teamwork.cuh"

struct Terrain {
  const Index* starts;
  const Index* parents;
  const Index* firsts;  // the lowest rank in each cell's subtree
  const Index* rim_offsets;
  const Index* rim_rows;
  const Index* by_depth;  // the cells, level by level
  Arcs rises, falls;
  const double* targets;
  Int cutoff;

  __device__ Index rim(Int cell) const { return rim_offsets[cell + 1] - rim_offsets[cell]; }
  __device__ Int height(Int cell) const { return Int(rim(cell)) + starts[cell + 1] - starts[cell]; }
};

// By cell: the lanes whose source is in its subtree.
struct Insiders {
  const int *first, *count;
};

// A warp's work: 32 lanes of one cell, so that it walks one list of shortcuts in step.
struct Seat {
  Index cell, first_lane;
};

// Labels of the paths that only rise, for each source at each of its ancestors.
struct Climb {
  const Int* origins;  // by vertex: add a lane's number in the batch
  Labels labels;
  double* loads;
};

struct Flows {
  double *vertices, *rises, *falls;
};
