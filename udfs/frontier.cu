// The frontier solver with one block for each lane: for deep graphs, whose steps are too small to share
// out, and for parts with a border. A launch stops after a bounded number of vertices, and the next goes on.
//
// A step settles every waiting vertex that no other can still reach sooner. On plain arcs that is a
// level of a breadth-first search, and on weighted ones a wave of Dijkstra's.
#include "teamwork.cuh"

struct Terrain {
  Arcs outward, inward;
  const Index* inward_to_arc;
  const Distance* shortest_out;
  const double* targets;
  Int first_entry, border, size, cutoff;
};

struct Status {
  int overflowed, unfinished;
};

// Whether this is a call's first launch, and how many vertices a block may take in it.
struct Turn {
  Int is_first, vertices;
  Status* status;
};

struct Tally {
  Index settled, waiting, steps;
  Index reached;  // as many as were ever settled
};

// Each array holds one search after another.
struct Searches {
  Labels labels;
  double* loads;
  Index* order;        // the settled vertices, step by step
  Index* step_starts;  // where in `order` each step starts
  Index* waiting;      // two lists, which take turns
  Tally* tallies;

  __device__ Searches of_this_block(Int size) const {
    Int at = blockIdx.x * size;
    return {{labels.distance + at, labels.count + at}, loads + at, order + at,
            step_starts + at, waiting + 2 * at, tallies + blockIdx.x};
  }
};

struct Start {
  Terrain terrain;
  Searches searches;
  const int* sources;
};

// Once, in new memory.
KERNEL blank(const Start job) {
  const Searches search = job.searches.of_this_block(job.terrain.size);
  for (Int vertex = threadIdx.x; vertex < job.terrain.size; vertex += BLOCK) search.labels.set(vertex, no_path());
}

// It undoes the block's last search, which takes as long as that search reached far.
KERNEL start(const Start job) {
  const Searches search = job.searches.of_this_block(job.terrain.size);
  const Int source = job.sources[blockIdx.x], reached = search.tallies->reached;
  for (Int i = threadIdx.x; i < reached + job.terrain.border; i += BLOCK) {
    const Int vertex = i < reached ? search.order[i] : job.terrain.size - 1 - (i - reached);  // the exits come last
    search.labels.set(vertex, no_path());
    search.loads[vertex] = 0;
  }
  __syncthreads();
  if (threadIdx.x == 0) {
    *search.tallies = {0, Index(source >= 0), 0, 0};
    if (source >= 0) search.labels.set(search.waiting[0] = source, empty_path());
  }
}

struct Progress {
  ArcShares shares;
  Distance bound;
  Index settled, waiting;
};

// Count the paths into some vertices whose distances are known.
template <class VertexAt>
__device__ inline void count_paths(const Terrain& terrain, const Labels& labels, Index count, ArcShares& shares, VertexAt vertex_at) {
  const Arcs& inward = terrain.inward;
  for_each_arc(inward, count, shares, vertex_at, [&](Index vertex, Index arc) {
    const Index tail = inward.heads[arc];
    if (labels.distance[tail] + inward.lengths[arc] == labels.distance[vertex])
      add_atomically(&labels.count[vertex], labels.count[tail] * inward.counts[arc]);
  });
}

// The least of `ceiling` and of a value for each of `count` items, for the whole block.
template <class ValueAt>
__device__ inline Distance least_of(Index count, Distance ceiling, Progress& progress, ValueAt value_at) {
  if (threadIdx.x == 0) progress.bound = ceiling;
  __syncthreads();
  for (Index i = threadIdx.x; i < count; i += BLOCK) ceiling = value_at(i) < ceiling ? value_at(i) : ceiling;
  lower_for_warp(&progress.bound, ceiling);
  __syncthreads();
  return progress.bound;
}

struct Advance {
  Terrain terrain;
  Searches searches;
  Labels seeds, exits;
  const Distance* horizons;
  Distance* nearest;  // of the vertices that still wait
  Turn turn;
};

KERNEL advance(const Advance job) {
  Progress& progress = block_memory<Progress>();
  const Terrain& terrain = job.terrain;
  const Searches search = job.searches.of_this_block(terrain.size);
  const Labels& labels = search.labels;
  const Distance horizon = job.horizons[blockIdx.x];
  const Int first_exit = terrain.first_entry + terrain.border, first_column = blockIdx.x * terrain.border;
  Tally tally = *search.tallies;
  auto waiting_at = [&](Index step) { return search.waiting + step % 2 * terrain.size; };

  if (threadIdx.x == 0) progress.settled = tally.settled, progress.waiting = tally.waiting;
  __syncthreads();
  for (Int i = threadIdx.x; i < terrain.border; i += BLOCK) {
    const Label seed = job.seeds[first_column + i];
    if (job.turn.is_first && seed.distance < horizon && seed.distance < terrain.cutoff) {
      labels.set(terrain.first_entry + i, seed);
      waiting_at(tally.steps)[atomicAdd(&progress.waiting, 1u)] = terrain.first_entry + i;
    }
    labels.count[first_exit + i] = no_count();
  }
  __syncthreads();

  for (const Index settled_before = tally.settled;;) {
    const Index *waiting = waiting_at(tally.steps), first = tally.settled;
    Index* still_waiting = waiting_at(tally.steps + 1);
    tally.waiting = progress.waiting;
    if (tally.settled - settled_before >= job.turn.vertices) {
      if (threadIdx.x == 0) atomicOr(&job.turn.status->unfinished, 1);
      break;
    }
    const Distance bound = least_of(tally.waiting, horizon, progress, [&](Index i) {
      return labels.distance[waiting[i]] + terrain.shortest_out[waiting[i]];
    });
    if (threadIdx.x == 0) progress.waiting = 0;
    __syncthreads();
    for (Index i = threadIdx.x; i < tally.waiting; i += BLOCK) {
      if (labels.distance[waiting[i]] < bound) search.order[atomicAdd(&progress.settled, 1u)] = waiting[i];
      else still_waiting[atomicAdd(&progress.waiting, 1u)] = waiting[i];
    }
    __syncthreads();
    tally.settled = progress.settled;
    if (tally.settled == first) break;
    if (threadIdx.x == 0) search.step_starts[tally.steps] = first;
    ++tally.steps;

    auto settled_at = [&](Index i) { return search.order[first + i]; };
    count_paths(terrain, labels, tally.settled - first, progress.shares, settled_at);
    for (Index i = first + threadIdx.x; i < tally.settled; i += BLOCK)
      if (too_many(labels.count[search.order[i]])) atomicOr(&job.turn.status->overflowed, 1);
    for_each_arc(terrain.outward, tally.settled - first, progress.shares, settled_at, [&](Index vertex, Index arc) {
      const Index head = terrain.outward.heads[arc];
      const Distance via = labels.distance[vertex] + terrain.outward.lengths[arc];
      if (via > terrain.cutoff || via >= __ldcg(&labels.distance[head])) return;
      if (atomicMin(&labels.distance[head], via) == NO_DISTANCE && head < first_exit)
        still_waiting[atomicAdd(&progress.waiting, 1u)] = head;
    });
  }

  // Exits never wait or settle. Vertices that still wait have no count yet, so they add nothing.
  count_paths(terrain, labels, terrain.border, progress.shares, [&](Index i) { return Index(first_exit + i); });
  for (Int i = threadIdx.x; i < terrain.border; i += BLOCK) {
    job.exits.set(first_column + i, labels[first_exit + i]);
    if (too_many(labels.count[first_exit + i])) atomicOr(&job.turn.status->overflowed, 1);
  }
  const Index* waiting = waiting_at(tally.steps);
  const Distance nearest = least_of(tally.waiting, NO_DISTANCE, progress, [&](Index i) { return labels.distance[waiting[i]]; });
  tally.reached = tally.settled;
  if (threadIdx.x == 0) *search.tallies = tally, job.nearest[blockIdx.x] = nearest;
}

struct Retreat {
  Terrain terrain;
  Searches searches;
  const double* weights;
  const Distance* floors;
  double* border_loads;  // in: on the exits; out: on the entries
  double* vertex_loads;
  double *arc_loads, *squares;  // null if unwanted
  Turn turn;
};

KERNEL retreat(const Retreat job) {
  ArcShares& shares = block_memory<ArcShares>();
  const Terrain& terrain = job.terrain;
  const Searches search = job.searches.of_this_block(terrain.size);
  const Labels& labels = search.labels;
  const double weight = job.weights[blockIdx.x];
  const Int first_exit = terrain.first_entry + terrain.border;
  double* const border_loads = job.border_loads + blockIdx.x * terrain.border;
  Tally tally = *search.tallies;

  auto push_back = [&](Index vertex, Index arc) {
    const Index tail = terrain.inward.heads[arc];
    if (labels.distance[tail] + terrain.inward.lengths[arc] != labels.distance[vertex]) return;
    const double load = search.loads[vertex] + weight * terrain.targets[vertex];
    if (load == 0) return;
    const double share = as_float(labels.count[tail] * terrain.inward.counts[arc] * per_path(labels.count[vertex], load));
    atomicAdd(&search.loads[tail], share);
    if (job.arc_loads) atomicAdd(&job.arc_loads[terrain.inward_to_arc[arc]], share);
  };

  const Int exits = job.turn.is_first ? terrain.border : 0;
  for (Int i = threadIdx.x; i < exits; i += BLOCK) {
    search.loads[first_exit + i] = border_loads[i];
    border_loads[i] = 0;
  }
  __syncthreads();
  for_each_arc(terrain.inward, exits, shares, [&](Index i) { return Index(first_exit + i); }, push_back);

  for (const Index settled_before = tally.settled; tally.steps; --tally.steps) {
    const Index first = search.step_starts[tally.steps - 1];
    if (labels.distance[search.order[first]] < job.floors[blockIdx.x]) break;
    if (settled_before - tally.settled >= job.turn.vertices) {
      if (threadIdx.x == 0) atomicOr(&job.turn.status->unfinished, 1);
      break;
    }
    for (Index i = first + threadIdx.x; i < tally.settled; i += BLOCK) {
      const Index vertex = search.order[i];
      const double load = search.loads[vertex];
      if (vertex >= terrain.first_entry) {
        border_loads[vertex - terrain.first_entry] = load;
      } else if (labels.distance[vertex] > 0 && load != 0) {
        atomicAdd(&job.vertex_loads[vertex], load);
        if (job.squares) atomicAdd(&job.squares[vertex], load * load / weight);
      }
    }
    for_each_arc(terrain.inward, tally.settled - first, shares, [&](Index i) { return search.order[first + i]; }, push_back);
    tally.settled = first;
  }
  if (threadIdx.x == 0) *search.tallies = tally;
}
