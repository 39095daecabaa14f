// Searches from many sources at once. A warp's 32 threads are the 32 sources of a group, and a row
// holds one vertex for all of them. All blocks share each step.
#pragma once
#include "teamwork.cuh"

// A warp takes at most so many arcs of a vertex, one after another. A hub's are split among warps.
constexpr Index STRETCH = WARP;

struct Graph {
  Arcs arcs;
  const double* targets;
  Int size, arc_count, cutoff, plain;
};

// A vertex, for some lanes of a group. An item is a group's vertex: group * size + vertex.
struct Entry {
  Index item, lanes;
};

// Further arcs of a hub: its entry among those of the step, and the first arc.
struct Piece {
  Index entry, first_arc;
};

struct Counters {
  Bits touched, logged, overflowed, found, pieces;
};

struct Groups {
  // Rows. On the way back, a count gives way to the dependency for each of its paths.
  // Searches for distances alone have neither.
  Count* counts;
  double* dependencies;
  Distance* nearness;  // NO_DISTANCE less the distance, so that zeroed memory means no path
  // Masks of lanes: by item, and by group and arc.
  Index *seen, *next, *marked;
  Index* touched;  // the items with a mask in `next`
  Index* found;    // the items that any lane has reached
  Entry* log;
  Piece* pieces;  // of the step in hand
  Counters* counters;

  // Until the way back, the dependencies' room holds how many marked arcs have yet to arrive.
  __device__ Index* awaited() const { return (Index*)dependencies; }

  __device__ void touch(Index item, Index lanes) const {
    if (!atomicOr(&next[item], lanes)) touched[atomicAdd(&counters->touched, Bits(1))] = item;
  }
};

struct Start {
  Graph graph;
  Groups groups;
  const int* sources;
  Int lanes;
};

KERNEL start(const Start job) {
  const Int lane = thread_number();
  if (lane >= job.lanes || job.sources[lane] < 0) return;
  const Int item = lane / WARP * job.graph.size + job.sources[lane];
  if (job.groups.counts) job.groups.counts[item * WARP + own_lane()] = one_path();
  if (!job.graph.plain) job.groups.nearness[item * WARP + own_lane()] = NO_DISTANCE;
  job.groups.touch(item, 1u << own_lane());
}

struct Enter {
  Graph graph;
  Groups groups;
  Int all_found;  // whether to log all that was seen, and not the touched items
};

// Log the next step.
KERNEL enter(const Enter job) {
  const Groups& groups = job.groups;
  const Int count = job.all_found ? groups.counters->found : groups.counters->touched;
  for (Int i = thread_number(); i < count; i += Int(gridDim.x) * BLOCK) {
    const Index item = (job.all_found ? groups.found : groups.touched)[i];
    const Index lanes = (job.all_found ? groups.seen : groups.next)[item];
    if (!groups.seen[item]) groups.found[atomicAdd(&groups.counters->found, Bits(1))] = item;
    groups.seen[item] |= lanes, groups.next[item] = 0;
    groups.log[atomicAdd(&groups.counters->logged, Bits(1))] = {item, lanes};
  }
}

// Zero the rows that were written, for the next pass.
KERNEL forget(const Enter job) {
  const Groups& groups = job.groups;
  for_each_warp(groups.counters->found, [&](Int i) {
    const Int at = Int(groups.found[i]) * WARP + own_lane();
    if (groups.counts) groups.counts[at] = no_count(), groups.dependencies[at] = 0;
    if (!job.graph.plain) groups.nearness[at] = 0;
    if (own_lane() == 0) groups.seen[groups.found[i]] = 0;
  });
}

struct Step {
  Graph graph;
  Groups groups;
  const double* weights;
  double *on_vertices, *on_arcs, *squares;  // null if unwanted
  Int first, count;                            // of the log's entries
};

// List the further pieces of the step's hubs. The lanes of a warp write a hub's pieces together.
KERNEL split(const Step job) {
  for_each_warp((job.count + WARP - 1) / WARP, [&](Int tile) {
    const Index entry = Index(tile) * WARP + own_lane();
    const Index vertex = entry < job.count ? job.groups.log[job.first + entry].item % Index(job.graph.size) : 0;
    const Index first = job.graph.arcs.offsets[vertex], degree = entry < job.count ? job.graph.arcs.offsets[vertex + 1] - first : 0;
    const Index more = degree ? (degree - 1) / STRETCH : 0;
    const Index place = more ? Index(atomicAdd(&job.groups.counters->pieces, Bits(more))) : 0;
    for (Index hubs = __ballot_sync(WHOLE_WARP, more != 0); hubs; hubs &= hubs - 1) {
      const int i = __ffs(hubs) - 1;
      const Index count = __shfl_sync(WHOLE_WARP, more, i), at = __shfl_sync(WHOLE_WARP, place, i), arc = __shfl_sync(WHOLE_WARP, first, i);
      for (Index piece = own_lane(); piece < count; piece += WARP)
        job.groups.pieces[at + piece] = {Index(tile) * WARP + i, arc + (piece + 1) * STRETCH};
    }
  });
}

// A warp's share of a step: the first arcs of an entry, or a further piece.
struct Stretch {
  const Step& job;
  Entry entry;
  Index group, vertex, first, end;
  bool mine;  // whether this thread's lane is among the entry's

  __device__ Stretch(const Step& job, Int number) : job(job) {
    const Piece piece = number < job.count ? Piece{Index(number), 0} : job.groups.pieces[number - job.count];
    entry = job.groups.log[job.first + piece.entry];
    group = entry.item / Index(job.graph.size), vertex = entry.item % Index(job.graph.size);
    first = number < job.count ? job.graph.arcs.offsets[vertex] : piece.first_arc, end = job.graph.arcs.offsets[vertex + 1];
    if (end - first > STRETCH) end = first + STRETCH;
    mine = entry.lanes >> own_lane() & 1;
  }

  __device__ static Int at(Index item) { return Int(item) * WARP + own_lane(); }
  __device__ Index head_of(Index arc) const { return entry.item - vertex + job.graph.arcs.heads[arc]; }
  __device__ Index& marked(Index arc) const { return job.groups.marked[group * job.graph.arc_count + arc]; }
  __device__ Count over(Index arc, Count paths) const { return job.graph.arcs.over(arc, paths); }

  // Each thread reads one arc. Each lane then asks holds(head's row, nearness over the arc), and one
  // thread gets found(arc, head, the lanes for which it held).
  template <class Holds, class Found>
  __device__ void for_each_arc(Holds holds, Found found) const {
    const Distance own = mine ? __ldcg(&job.groups.nearness[at(entry.item)]) : 0;
    const Index arc = first + own_lane(), head = arc < end ? head_of(arc) : 0;
    const Distance length = arc < end ? job.graph.arcs.length(arc) : 1;
    Index held = 0;
    for (int i = 0; first + i < end; ++i) {
      const Int row = at(__shfl_sync(WHOLE_WARP, head, i));
      const Distance via = own - __shfl_sync(WHOLE_WARP, length, i);
      const Index lanes = __ballot_sync(WHOLE_WARP, via >= NO_DISTANCE - job.graph.cutoff && holds(row, via));
      if (i == own_lane()) held = lanes;
    }
    if (arc < end) found(arc, head, held);
  }

  // The whole warp calls visit(arc, head, lanes) for each arc on a shortest path of some of its lanes.
  template <class Visit>
  __device__ void for_each_link(Visit visit) const {
    const Index arc = first + own_lane(), head = arc < end ? head_of(arc) : 0;
    const Index lanes = arc < end ? entry.lanes & (job.graph.plain ? ~job.groups.seen[head] : marked(arc)) : 0;
    for (Index links = __ballot_sync(WHOLE_WARP, lanes != 0); links; links &= links - 1) {
      const int i = __ffs(links) - 1;
      const Bits both = __shfl_sync(WHOLE_WARP, Bits(head) << 32 | lanes, i);
      visit(first + i, Index(both >> 32), Index(both));
    }
  }
};

template <class Work>
__device__ inline void for_each_stretch(const Step& job, Work work) {
  for_each_warp(job.count + Int(job.groups.counters->pieces), [&](Int number) { work(Stretch(job, number)); });
}

KERNEL relax(const Step job) {
  Distance* const nearness = job.groups.nearness;
  for_each_stretch(job, [&](const Stretch& stretch) {
    stretch.for_each_arc(
        [&](Int row, Distance via) { return via > __ldcg(&nearness[row]) && via > atomicMax(&nearness[row], via); },
        [&](Index, Index head, Index lanes) {
          if (lanes) job.groups.touch(head, lanes);
        });
  });
}
