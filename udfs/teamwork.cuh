// What the threads of a warp or a block do together. Every one of them must make the call.
#pragma once
#include "labels.cuh"

constexpr int WARP = 32;
constexpr unsigned WHOLE_WARP = 0xffffffffu;

#ifndef HAS_BLOCK_MEMORY
template <class Contents>
__device__ inline Contents& block_memory() {
  __shared__ Contents contents;
  return contents;
}
#endif

__device__ inline Int thread_number() { return Int(blockIdx.x) * BLOCK + threadIdx.x; }
__device__ inline int own_lane() { return threadIdx.x % WARP; }

// Deals `count` pieces of work to the warps of however many blocks were launched.
template <class Work>
__device__ inline void for_each_warp(Int count, Work work) {
  for (Int piece = thread_number() / WARP; piece < count; piece += Int(gridDim.x) * (BLOCK / WARP)) work(piece);
}

// One atomic for the warp, and none if it has nothing to add.
__device__ inline void add_for_warp(double* sum, double more) {
  if (!__any_sync(WHOLE_WARP, more != 0)) return;
  for (int apart = WARP / 2; apart; apart /= 2) more += __shfl_xor_sync(WHOLE_WARP, more, apart);
  if (threadIdx.x % WARP == 0) atomicAdd(sum, more);
}

__device__ inline void lower_for_warp(Distance* least, Distance own) {
  for (int apart = WARP / 2; apart; apart /= 2) {
    Distance other = __shfl_xor_sync(WHOLE_WARP, own, apart);
    own = other < own ? other : own;
  }
  if (threadIdx.x % WARP == 0) atomicMin(least, own);
}

// The last of `count` rising values that is at most `wanted`.
template <class ValueAt>
__device__ inline Int last_at_most(Int count, Int wanted, ValueAt value_at) {
  Int low = 0;
  for (Int high = count; high - low > 1;) {
    Int middle = (low + high) / 2;
    if (value_at(middle) <= wanted) low = middle; else high = middle;
  }
  return low;
}

struct ArcShares {
  Index warp_totals[BLOCK / WARP], starts[BLOCK], first_arcs[BLOCK], vertices[BLOCK];
};

// Calls visit(vertex, arc) for each arc of `count` vertices, a thread to an arc, so that one vertex
// of high degree holds no warp up. Unless count is zero, the block is in step when it returns.
// It returns the number of arcs.
template <class VertexAt, class Visit>
__device__ inline Index for_each_arc(const Arcs& arcs, Index count, ArcShares& shares, VertexAt vertex_at, Visit visit) {
  const Index thread = threadIdx.x;
  Index visited = 0;
  for (Index done = 0; done < count; done += BLOCK) {
    Index degree = 0;
    if (done + thread < count) {
      Index vertex = shares.vertices[thread] = vertex_at(done + thread);
      shares.first_arcs[thread] = arcs.offsets[vertex];
      degree = arcs.offsets[vertex + 1] - arcs.offsets[vertex];
    }
    Index end = degree, total = 0;
    for (int apart = 1; apart < WARP; apart *= 2) {
      Index before = __shfl_up_sync(WHOLE_WARP, end, apart);
      if (thread % WARP >= apart) end += before;
    }
    if (thread % WARP == WARP - 1) shares.warp_totals[thread / WARP] = end;
    __syncthreads();
    for (Index warp = 0; warp < BLOCK / WARP; ++warp) {
      if (warp == thread / WARP) shares.starts[thread] = total + end - degree;
      total += shares.warp_totals[warp];
    }
    __syncthreads();
    for (Index nth = thread; nth < total; nth += BLOCK) {
      Int owner = last_at_most(BLOCK, nth, [&](Int i) { return shares.starts[i]; });
      visit(shares.vertices[owner], shares.first_arcs[owner] + nth - shares.starts[owner]);
    }
    visited += total;
    __syncthreads();
  }
  return visited;
}
