// Shows that a device can compile and launch at all.
#include "teamwork.cuh"

struct Probe {
  double* sum;
};

KERNEL probe(const Probe job) { add_for_warp(job.sum, 1); }
