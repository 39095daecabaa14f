// The sweep: a thread for each lane of each cell, and all cells of a level in one launch.
#include "ascent.cuh"
#include "descent.cuh"
