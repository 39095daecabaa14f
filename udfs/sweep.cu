// The sweep: a thread for each lane of each cell, and all cells of a level in one launch.
#include "climb.cuh"
#include "descent.cuh"
