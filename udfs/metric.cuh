// What closeness sums of a distance: the twin of `Metric` in hybir_rapids/graph/demand.py.
#pragma once
#include "labels.cuh"

struct Metric {
  Int reciprocal, slots, tier_ticks;
  double tier_length;

  __device__ double term(Int ticks) const {
    const Int huge = tier_ticks ? ticks / tier_ticks : 0;
    const double distance = double((ticks - huge * tier_ticks) / slots) + huge * tier_length;
    return reciprocal && distance != 0 ? 1 / distance : distance;
  }
};
