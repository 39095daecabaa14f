// The frontier solver, many sources at once. A warp's 32 threads are the 32 sources of a group, and a
// row holds one vertex for all of them. All blocks share each step.
//
// On plain arcs a step is a level, and paths are counted as they are found. With lengths, steps first
// relax until no distance falls; then the arcs on shortest paths are marked, and a lane's count goes
// on from a vertex once all its marked arcs have arrived.
#include "teamwork.cuh"

// A hub's arcs are split among warps, so many to each.
constexpr Index STRETCH = 256;

struct Graph {
  Arcs arcs;
  const double* targets;
  Int size, arc_count, cutoff, plain;
};

// Some arcs of a vertex, for some lanes of a group. An item is a group's vertex: group * size + vertex.
struct Entry {
  Index item, lanes, first_arc;
};

struct Counters {
  Bits touched, logged, overflowed, found;
};

struct Groups {
  // Rows. On the way back, a count gives way to the dependency for each of its paths.
  Count* counts;
  double* dependencies;
  Distance* nearness;  // NO_DISTANCE less the distance, so that zeroed memory means no path
  // Masks of lanes: by item, and by group and arc.
  Index *seen, *next, *marked;
  Index* touched;  // the items with a mask in `next`
  Index* found;    // the items that any lane has reached
  Entry* log;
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
  job.groups.counts[item * WARP + own_lane()] = one_path();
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
    const Index item = (job.all_found ? groups.found : groups.touched)[i], vertex = item % Index(job.graph.size);
    const Index lanes = (job.all_found ? groups.seen : groups.next)[item];
    if (!groups.seen[item]) groups.found[atomicAdd(&groups.counters->found, Bits(1))] = item;
    groups.seen[item] |= lanes, groups.next[item] = 0;
    const Index first = job.graph.arcs.offsets[vertex], degree = job.graph.arcs.offsets[vertex + 1] - first;
    const Index pieces = degree ? (degree - 1) / STRETCH + 1 : 1;
    Entry* entries = groups.log + atomicAdd(&groups.counters->logged, Bits(pieces));
    for (Index piece = 0; piece < pieces; ++piece) entries[piece] = {item, lanes, first + piece * STRETCH};
  }
}

// Zero the rows that were written, for the next pass.
KERNEL forget(const Enter job) {
  const Groups& groups = job.groups;
  for_each_warp(groups.counters->found, [&](Int i) {
    const Int at = Int(groups.found[i]) * WARP + own_lane();
    groups.counts[at] = no_count(), groups.dependencies[at] = 0;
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

// A warp's entry.
struct Stretch {
  const Step& job;
  Entry entry;
  Index group, vertex, end;
  bool mine;  // whether this thread's lane is among the entry's

  __device__ Stretch(const Step& job, Int piece) : job(job), entry(job.groups.log[job.first + piece]) {
    group = entry.item / Index(job.graph.size), vertex = entry.item % Index(job.graph.size);
    end = job.graph.arcs.offsets[vertex + 1];
    if (end - entry.first_arc > STRETCH) end = entry.first_arc + STRETCH;
    mine = entry.lanes >> own_lane() & 1;
  }

  __device__ static Int at(Index item) { return Int(item) * WARP + own_lane(); }
  __device__ Index head_of(Index arc) const { return entry.item - vertex + job.graph.arcs.heads[arc]; }
  __device__ Index& marked(Index arc) const { return job.groups.marked[group * job.graph.arc_count + arc]; }
  __device__ Count over(Index arc, Count paths) const { return job.graph.plain ? paths : paths * job.graph.arcs.counts[arc]; }

  // Arcs are read 32 at a time. Each lane then asks holds(head's row, nearness over the arc), and one
  // thread gets found(arc, head, the lanes for which it held).
  template <class Holds, class Found>
  __device__ void for_each_arc(Holds holds, Found found) const {
    const Distance own = mine ? __ldcg(&job.groups.nearness[at(entry.item)]) : 0;
    for (Index first = entry.first_arc; first < end; first += WARP) {
      const Index arc = first + own_lane(), head = arc < end ? head_of(arc) : 0;
      const Distance length = arc < end ? job.graph.arcs.lengths[arc] : 0;
      Index held = 0;
      for (int i = 0; i < WARP && first + i < end; ++i) {
        const Int row = at(__shfl_sync(WHOLE_WARP, head, i));
        const Distance via = own - __shfl_sync(WHOLE_WARP, length, i);
        const Index lanes = __ballot_sync(WHOLE_WARP, via >= NO_DISTANCE - job.graph.cutoff && holds(row, via));
        if (i == own_lane()) held = lanes;
      }
      if (arc < end) found(arc, head, held);
    }
  }

  // The whole warp calls visit(arc, head, lanes) for each arc on a shortest path of some of its lanes.
  template <class Visit>
  __device__ void for_each_link(Visit visit) const {
    for (Index first = entry.first_arc; first < end; first += WARP) {
      const Index arc = first + own_lane(), head = arc < end ? head_of(arc) : 0;
      const Index lanes = arc < end ? entry.lanes & (job.graph.plain ? ~job.groups.seen[head] : marked(arc)) : 0;
      for (Index links = __ballot_sync(WHOLE_WARP, lanes != 0); links; links &= links - 1) {
        const int i = __ffs(links) - 1;
        const Bits both = __shfl_sync(WHOLE_WARP, Bits(head) << 32 | lanes, i);
        visit(first + i, Index(both >> 32), Index(both));
      }
    }
  }
};

KERNEL relax(const Step job) {
  Distance* const nearness = job.groups.nearness;
  for_each_warp(job.count, [&](Int piece) {
    Stretch(job, piece).for_each_arc(
        [&](Int row, Distance via) { return via > __ldcg(&nearness[row]) && via > atomicMax(&nearness[row], via); },
        [&](Index, Index head, Index lanes) {
          if (lanes) job.groups.touch(head, lanes);
        });
  });
}

KERNEL mark(const Step job) {
  for_each_warp(job.count, [&](Int piece) {
    const Stretch stretch(job, piece);
    stretch.for_each_arc(
        [&](Int row, Distance via) {
          const bool shortest = via == job.groups.nearness[row];
          if (shortest) atomicAdd(&job.groups.awaited()[row], 1u);
          return shortest;
        },
        [&](Index arc, Index, Index lanes) { stretch.marked(arc) = lanes; });
  });
}

KERNEL count(const Step job) {
  const Groups& groups = job.groups;
  for_each_warp(job.count, [&](Int piece) {
    const Stretch stretch(job, piece);
    const Count own = stretch.mine ? groups.counts[stretch.at(stretch.entry.item)] : no_count();
    stretch.for_each_link([&](Index arc, Index head, Index lanes) {
      const bool linked = lanes >> own_lane() & 1;
      if (linked) add_atomically(&groups.counts[stretch.at(head)], stretch.over(arc, own));
      if (!job.graph.plain) lanes = __ballot_sync(WHOLE_WARP, linked && atomicSub(&groups.awaited()[stretch.at(head)], 1u) == 1);
      if (lanes && own_lane() == 0) groups.touch(head, lanes);
    });
  });
}

// Gather the dependencies of the later steps. On plain arcs, `settle` has made those the unseen ones.
KERNEL pull(const Step job) {
  for_each_warp(job.count, [&](Int piece) {
    const Stretch stretch(job, piece);
    const Count own = stretch.mine ? job.groups.counts[stretch.at(stretch.entry.item)] : no_count();
    double passing = 0;
    stretch.for_each_link([&](Index arc, Index head, Index lanes) {
      const double dependency = lanes >> own_lane() & 1 ? as_float(stretch.over(arc, own) * job.groups.counts[stretch.at(head)]) : 0;
      passing += dependency;
      if (job.on_arcs) add_for_warp(&job.on_arcs[arc], dependency);
    });
    if (passing != 0) atomicAdd(&job.groups.dependencies[stretch.at(stretch.entry.item)], passing);
  });
}

KERNEL settle(const Step job) {
  const Groups& groups = job.groups;
  for_each_warp(job.count, [&](Int piece) {
    const Stretch stretch(job, piece);
    if (stretch.entry.first_arc != job.graph.arcs.offsets[stretch.vertex]) return;
    double passing = 0, weight = 1;
    if (stretch.mine) {
      Count& paths = groups.counts[stretch.at(stretch.entry.item)];
      if (too_many(paths)) atomicOr(&groups.counters->overflowed, Bits(1));
      passing = groups.dependencies[stretch.at(stretch.entry.item)], weight = job.weights[stretch.at(stretch.group)];
      paths = per_path(paths, passing + weight * job.graph.targets[stretch.vertex]);
    }
    if (own_lane() == 0) groups.seen[stretch.entry.item] &= ~stretch.entry.lanes;
    add_for_warp(&job.on_vertices[stretch.vertex], passing);
    if (job.squares) add_for_warp(&job.squares[stretch.vertex], passing != 0 ? passing * passing / weight : 0);
  });
}
