// Brandes's algorithm with a block for each source: for deep graphs, whose steps are too small to share
// out, and for parts with a border. A launch stops after a bounded number of vertices and arcs, and the next goes on.
//
// A step settles every waiting vertex that no other can still reach sooner. On plain arcs that is a
// level of a breadth-first search, and on weighted ones a wave of Dijkstra's.
//
// Closeness uses the same search with no path counts, and then adds up the distances.
#include "metric.cuh"
#include "teamwork.cuh"

struct SearchGraph {
  Arcs outward, inward;
  const Index* inward_to_arc;  // null if the arcs are their own reverse
  Distance* shortest_out;
  const double* targets;
  Int first_entry, border, size, cutoff;
};

struct Status {
  int overflowed, unfinished;
};

// Whether this is a call's first launch, and how many vertices and arcs a block may take in it.
struct Turn {
  Int is_first, work;
  Status* status;
};

struct Counters {
  Index settled, waiting, steps;
  Index reached;  // as many as were ever settled
};

// Each array holds one search after another. Closeness has null pointers for counts and dependencies.
struct Searches {
  Labels labels;
  double* dependencies;
  Index* order;        // the settled vertices, step by step
  Index* step_starts;  // where in `order` each step starts
  Index* waiting;      // two lists, which take turns
  Counters* counters;

  __device__ Searches of_this_block(Int size) const {
    Int at = blockIdx.x * size;
    return {{labels.distance + at, labels.count ? labels.count + at : nullptr}, dependencies ? dependencies + at : nullptr,
            order + at, step_starts + at, waiting + 2 * at, counters + blockIdx.x};
  }

  __device__ void reset(Int vertex, Label label) const {
    labels.distance[vertex] = label.distance;
    if (labels.count) labels.count[vertex] = label.count, dependencies[vertex] = 0;
  }
};

struct Start {
  SearchGraph graph;
  Searches searches;
  const int* sources;
};

// Once, in new memory. It also finds the shortest arc out of each vertex.
KERNEL blank(const Start job) {
  const Searches search = job.searches.of_this_block(job.graph.size);
  for (Int vertex = threadIdx.x; vertex < job.graph.size; vertex += BLOCK) search.reset(vertex, no_path());
  const Arcs& arcs = job.graph.outward;
  for (Int tail = thread_number(); tail < job.graph.size; tail += Int(gridDim.x) * BLOCK) {
    Distance shortest = NO_DISTANCE;
    for (Index arc = arcs.offsets[tail]; arc < arcs.offsets[tail + 1] && shortest > 1; ++arc)
      shortest = arcs.length(arc) < shortest ? arcs.length(arc) : shortest;
    job.graph.shortest_out[tail] = shortest;
  }
}

// It undoes the block's last search, which takes as long as that search reached far.
KERNEL start(const Start job) {
  const Searches search = job.searches.of_this_block(job.graph.size);
  const Int source = job.sources[blockIdx.x], reached = search.counters->reached;
  for (Int i = threadIdx.x; i < reached + job.graph.border; i += BLOCK) {
    const Int vertex = i < reached ? search.order[i] : job.graph.size - 1 - (i - reached);  // the exits come last
    search.reset(vertex, no_path());
  }
  __syncthreads();
  if (threadIdx.x == 0) {
    *search.counters = {0, Index(source >= 0), 0, 0};
    if (source >= 0) search.reset(search.waiting[0] = source, empty_path());
  }
}

struct Progress {
  ArcShares shares;
  Distance bound;
  Index settled, waiting;
};

// Count the paths into some vertices whose distances are known.
template <class VertexAt>
__device__ inline void count_paths(const SearchGraph& graph, const Labels& labels, Index count, ArcShares& shares, VertexAt vertex_at) {
  const Arcs& inward = graph.inward;
  for_each_arc(inward, count, shares, vertex_at, [&](Index vertex, Index arc) {
    const Index tail = inward.heads[arc];
    if (labels.distance[tail] + inward.length(arc) == labels.distance[vertex])
      add_atomically(&labels.count[vertex], inward.over(arc, labels.count[tail]));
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
  SearchGraph graph;
  Searches searches;
  Labels seeds, exits;
  const Distance* horizons;
  Distance* nearest;  // of the vertices that still wait
  Turn turn;
};

KERNEL advance(const Advance job) {
  Progress& progress = block_memory<Progress>();
  const SearchGraph& graph = job.graph;
  const Searches search = job.searches.of_this_block(graph.size);
  const Labels& labels = search.labels;
  const Distance horizon = job.horizons[blockIdx.x];
  const Int first_exit = graph.first_entry + graph.border, first_column = blockIdx.x * graph.border;
  Counters counters = *search.counters;
  auto waiting_at = [&](Index step) { return search.waiting + step % 2 * graph.size; };

  if (threadIdx.x == 0) progress.settled = counters.settled, progress.waiting = counters.waiting;
  __syncthreads();
  for (Int i = threadIdx.x; i < graph.border; i += BLOCK) {
    const Label seed = job.seeds[first_column + i];
    if (job.turn.is_first && seed.distance < horizon && seed.distance < graph.cutoff) {
      labels.set(graph.first_entry + i, seed);
      waiting_at(counters.steps)[atomicAdd(&progress.waiting, 1u)] = graph.first_entry + i;
    }
    labels.count[first_exit + i] = no_count();
  }
  __syncthreads();

  for (Int work = 0;;) {
    const Index *waiting = waiting_at(counters.steps), first = counters.settled;
    Index* still_waiting = waiting_at(counters.steps + 1);
    counters.waiting = progress.waiting;
    if (work >= job.turn.work) {
      if (threadIdx.x == 0) atomicOr(&job.turn.status->unfinished, 1);
      break;
    }
    const Distance bound = least_of(counters.waiting, horizon, progress, [&](Index i) {
      return labels.distance[waiting[i]] + graph.shortest_out[waiting[i]];
    });
    if (threadIdx.x == 0) progress.waiting = 0;
    __syncthreads();
    for (Index i = threadIdx.x; i < counters.waiting; i += BLOCK) {
      if (labels.distance[waiting[i]] < bound) search.order[atomicAdd(&progress.settled, 1u)] = waiting[i];
      else still_waiting[atomicAdd(&progress.waiting, 1u)] = waiting[i];
    }
    __syncthreads();
    counters.settled = progress.settled;
    if (counters.settled == first) break;
    if (threadIdx.x == 0) search.step_starts[counters.steps] = first;
    ++counters.steps;

    auto settled_at = [&](Index i) { return search.order[first + i]; };
    if (labels.count) {
      count_paths(graph, labels, counters.settled - first, progress.shares, settled_at);
      for (Index i = first + threadIdx.x; i < counters.settled; i += BLOCK)
        if (too_many(labels.count[search.order[i]])) atomicOr(&job.turn.status->overflowed, 1);
    }
    work += counters.settled - first + for_each_arc(graph.outward, counters.settled - first, progress.shares, settled_at, [&](Index vertex, Index arc) {
      const Index head = graph.outward.heads[arc];
      const Distance via = labels.distance[vertex] + graph.outward.length(arc);
      if (via > graph.cutoff || via >= __ldcg(&labels.distance[head])) return;
      if (atomicMin(&labels.distance[head], via) == NO_DISTANCE && head < first_exit)
        still_waiting[atomicAdd(&progress.waiting, 1u)] = head;
    });
  }

  // Exits never wait or settle. Vertices that still wait have no count yet, so they add nothing.
  count_paths(graph, labels, graph.border, progress.shares, [&](Index i) { return Index(first_exit + i); });
  for (Int i = threadIdx.x; i < graph.border; i += BLOCK) {
    job.exits.set(first_column + i, labels[first_exit + i]);
    if (too_many(labels.count[first_exit + i])) atomicOr(&job.turn.status->overflowed, 1);
  }
  const Index* waiting = waiting_at(counters.steps);
  const Distance nearest = least_of(counters.waiting, NO_DISTANCE, progress, [&](Index i) { return labels.distance[waiting[i]]; });
  counters.reached = counters.settled;
  if (threadIdx.x == 0) *search.counters = counters, job.nearest[blockIdx.x] = nearest;
}

struct AddDistances {
  SearchGraph graph;
  Searches searches;
  const double* weights;
  double* sums;  // two for each vertex
  Metric metric;
};

KERNEL add_distances(const AddDistances job) {
  const Searches search = job.searches.of_this_block(job.graph.size);
  const double weight = job.weights[blockIdx.x];
  for (Index i = threadIdx.x; i < search.counters->reached; i += BLOCK) {
    const Int vertex = search.order[i];
    atomicAdd(&job.sums[2 * vertex], weight);
    atomicAdd(&job.sums[2 * vertex + 1], weight * job.metric.term(search.labels.distance[vertex]));
  }
}

struct Retreat {
  SearchGraph graph;
  Searches searches;
  const double* weights;
  const Distance* floors;
  double* on_border;  // in: on the exits; out: on the entries
  double* on_vertices;
  double *on_arcs, *squares;  // null if unwanted
  Turn turn;
};

KERNEL retreat(const Retreat job) {
  ArcShares& shares = block_memory<ArcShares>();
  const SearchGraph& graph = job.graph;
  const Searches search = job.searches.of_this_block(graph.size);
  const Labels& labels = search.labels;
  const double weight = job.weights[blockIdx.x];
  const Int first_exit = graph.first_entry + graph.border;
  double* const on_border = job.on_border + blockIdx.x * graph.border;
  Counters counters = *search.counters;

  auto push_back = [&](Index vertex, Index arc) {
    const Index tail = graph.inward.heads[arc];
    if (labels.distance[tail] + graph.inward.length(arc) != labels.distance[vertex]) return;
    const double dependency = search.dependencies[vertex] + weight * graph.targets[vertex];
    if (dependency == 0) return;
    const double share = as_float(graph.inward.over(arc, labels.count[tail]) * per_path(labels.count[vertex], dependency));
    atomicAdd(&search.dependencies[tail], share);
    if (job.on_arcs) atomicAdd(&job.on_arcs[graph.inward_to_arc ? graph.inward_to_arc[arc] : arc], share);
  };

  const Int exits = job.turn.is_first ? graph.border : 0;
  for (Int i = threadIdx.x; i < exits; i += BLOCK) {
    search.dependencies[first_exit + i] = on_border[i];
    on_border[i] = 0;
  }
  __syncthreads();
  for_each_arc(graph.inward, exits, shares, [&](Index i) { return Index(first_exit + i); }, push_back);

  for (Int work = 0; counters.steps; --counters.steps) {
    const Index first = search.step_starts[counters.steps - 1];
    if (labels.distance[search.order[first]] < job.floors[blockIdx.x]) break;
    if (work >= job.turn.work) {
      if (threadIdx.x == 0) atomicOr(&job.turn.status->unfinished, 1);
      break;
    }
    for (Index i = first + threadIdx.x; i < counters.settled; i += BLOCK) {
      const Index vertex = search.order[i];
      const double dependency = search.dependencies[vertex];
      if (vertex >= graph.first_entry) {
        on_border[vertex - graph.first_entry] = dependency;
      } else if (labels.distance[vertex] > 0 && dependency != 0) {
        atomicAdd(&job.on_vertices[vertex], dependency);
        if (job.squares) atomicAdd(&job.squares[vertex], dependency * dependency / weight);
      }
    }
    work += counters.settled - first + for_each_arc(graph.inward, counters.settled - first, shares, [&](Index i) { return search.order[first + i]; }, push_back);
    counters.settled = first;
  }
  if (threadIdx.x == 0) *search.counters = counters;
}
