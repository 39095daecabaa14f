// From a frame's columns to arcs, with no sort: dense ids are numbered by a table, repeated edges meet in a
// hash table, and a counting sort places the rest. All of it is one module, so that it compiles once.
#include "teamwork.cuh"

constexpr Index NONE = 0xffffffffu;

// Deals `count` items to the threads of however many blocks were launched.
template <class Work>
__device__ inline void for_each(Int count, Work work) {
  for (Int item = thread_number(); item < count; item += Int(gridDim.x) * BLOCK) work(item);
}

// It looks first, since most offers lose, and atomics on one address would queue.
__device__ inline void raise_to(Bits* most, Bits offer) {
  if (offer > __ldcg(most)) atomicMax(most, offer);
}

// ---- Running sums, in place. A warp takes a tile.

constexpr Int TILE = 8 * WARP;

struct Scan {
  Index* values;
  Index* tile_sums;  // `sum_tiles` writes each tile's sum; `scan_tiles` reads the sum of all tiles before it
  Int count;
};

__device__ inline Index sum_up_to_own_lane(Index value) {
  for (int apart = 1; apart < WARP; apart *= 2) {
    const Index before = __shfl_up_sync(WHOLE_WARP, value, apart);
    if (own_lane() >= apart) value += before;
  }
  return value;
}

KERNEL sum_tiles(const Scan job) {
  for_each_warp((job.count + TILE - 1) / TILE, [&](Int tile) {
    Index sum = 0;
    for (Int at = tile * TILE + own_lane(); at < (tile + 1) * TILE && at < job.count; at += WARP) sum += job.values[at];
    sum = sum_up_to_own_lane(sum);
    if (own_lane() == WARP - 1) job.tile_sums[tile] = sum;
  });
}

// Replace each value by the sum of those before it.
KERNEL scan_tiles(const Scan job) {
  for_each_warp((job.count + TILE - 1) / TILE, [&](Int tile) {
    Index before = job.tile_sums ? job.tile_sums[tile] : 0;
    for (Int first = tile * TILE; first < (tile + 1) * TILE && first < job.count; first += WARP) {
      const Int at = first + own_lane();
      const Index value = at < job.count ? job.values[at] : 0, sum = sum_up_to_own_lane(value);
      if (at < job.count) job.values[at] = before + sum - value;
      before += __shfl_sync(WHOLE_WARP, sum, WARP - 1);
    }
  });
}

// ---- Ids

// Whole numbers of any width. A key is the number as 64 bits, with the sign flipped so that keys keep the order.
struct Column {
  void* values;
  Int count, width, is_signed;

  __device__ Bits key(Int row) const {
    const Bits bits = width == 1 ? ((unsigned char*)values)[row] : width == 2 ? ((unsigned short*)values)[row]
                    : width == 4 ? ((unsigned*)values)[row] : ((Bits*)values)[row];
    const int spare = 64 - 8 * int(width);
    return is_signed ? Bits(Int(bits << spare) >> spare) ^ Bits(1) << 63 : bits;
  }

  __device__ void set_key(Int row, Bits key) const {
    const Bits bits = is_signed ? key ^ Bits(1) << 63 : key;
    if (width == 1) ((unsigned char*)values)[row] = (unsigned char)bits;
    else if (width == 2) ((unsigned short*)values)[row] = (unsigned short)bits;
    else if (width == 4) ((unsigned*)values)[row] = unsigned(bits);
    else ((Bits*)values)[row] = bits;
  }
};

struct Span {
  Column column;
  Bits* extremes;  // the complement of the least key, and the greatest key
};

KERNEL find_span(const Span job) {
  for_each(job.column.count, [&](Int row) {
    raise_to(&job.extremes[0], ~job.column.key(row));
    raise_to(&job.extremes[1], job.column.key(row));
  });
}

struct Ids {
  Column column;
  Bits least_key;
  Index* table;  // by key: first whether it occurs, and then its number
  Int table_size;
  Index* numbers;
};

KERNEL mark_ids(const Ids job) {
  for_each(job.column.count, [&](Int row) {
    Index* const mark = &job.table[job.column.key(row) - job.least_key];
    if (!__ldcg(mark)) atomicOr(mark, 1u);
  });
}

KERNEL number_ids(const Ids job) {
  for_each(job.column.count, [&](Int row) { job.numbers[row] = job.table[job.column.key(row) - job.least_key]; });
}

// Write the ids that occur into the column.
KERNEL list_ids(const Ids job) {
  for_each(job.table_size, [&](Int at) {
    if (job.table[at + 1] > job.table[at]) job.column.set_key(job.table[at], job.least_key + at);
  });
}

// ---- Edges

struct Rows {
  const Index *tails, *heads;
  const Int* ticks;  // null if all are 1; and 0 for a row that is closed
  Int count, directed;

  __device__ Bits edge(Index row) const {
    const Index tail = tails[row], head = heads[row];
    return directed || tail < head ? Bits(tail) << 32 | head : Bits(head) << 32 | tail;
  }

  __device__ Int length(Index row) const { return ticks ? ticks[row] : 1; }
  __device__ bool is_proper(Index row) const { return tails[row] != heads[row] && length(row); }

  // Whether a row rather stands for its edge: it is open and shorter, or else earlier.
  __device__ bool beats(Index row, Index other) const {
    const Bits own = length(row) - 1, others = length(other) - 1;
    return own < others || (own == others && row < other);
  }
};

struct Merge {
  Rows rows;
  Index* slots;  // a hash table of edges. Each holds one more than the row that stands for it, or else 0.
  Int slot_count;
  Index* shortest;  // by row: first its edge's slot, and then the row that stands for its edge
  Index* offsets;   // gets the number of arcs of each vertex
  Bits* proper;     // gets the number of rows that are open and no self-loops
};

KERNEL merge_rows(const Merge job) {
  for_each(job.rows.count, [&](Int row) {
    const Bits edge = job.rows.edge(row);
    Bits hash = edge * 0x9E3779B97F4A7C15ull;
    hash = (hash ^ hash >> 32) * 0xD6E8FEB86659FD93ull;
    Index slot = (hash >> 32) * job.slot_count >> 32;
    for (Index held = __ldcg(&job.slots[slot]);;) {
      if (held && job.rows.edge(held - 1) != edge) {
        slot = slot + 1 == job.slot_count ? 0 : slot + 1;
        held = __ldcg(&job.slots[slot]);
        continue;
      }
      if (held && !job.rows.beats(row, held - 1)) break;
      const Index found = atomicCAS(&job.slots[slot], held, Index(row + 1));
      if (found == held) break;
      held = found;
    }
    job.shortest[row] = slot;
  });
}

KERNEL count_arcs(const Merge job) {
  Bits proper = 0;
  for_each(job.rows.count, [&](Int row) {
    job.shortest[row] = job.slots[job.shortest[row]] - 1;
    proper += job.rows.is_proper(row);
    if (job.shortest[row] != row || !job.rows.is_proper(row)) return;
    atomicAdd(&job.offsets[job.rows.tails[row]], 1u);
    if (!job.rows.directed) atomicAdd(&job.offsets[job.rows.heads[row]], 1u);
  });
  if (proper) atomicAdd(job.proper, proper);
}

// Arcs that are being written. Lengths and counts are null if all are 1.
struct NewArcs {
  const Index* offsets;
  Index* heads;
  void* lengths;
  double* counts;
  Int long_lengths;
  Index* filled;  // by vertex

  __device__ Index add(Index tail, Index head, Int length) const {
    const Index arc = offsets[tail] + atomicAdd(&filled[tail], 1u);
    heads[arc] = head;
    if (lengths && long_lengths) ((Int*)lengths)[arc] = length;
    if (lengths && !long_lengths) ((int*)lengths)[arc] = int(length);
    return arc;
  }
};

struct Place {
  Rows rows;
  const Index* shortest;
  NewArcs arcs;
  Index* row_arcs;  // by row, and if undirected a second time for the reverse: the arc, or NONE
};

KERNEL place_arcs(const Place job) {
  for_each(job.rows.count, [&](Int row) {
    if (job.shortest[row] != row) return;
    const Index tail = job.rows.tails[row], head = job.rows.heads[row];
    const bool is_proper = job.rows.is_proper(row);
    job.row_arcs[row] = is_proper ? job.arcs.add(tail, head, job.rows.length(row)) : NONE;
    if (!job.rows.directed) job.row_arcs[job.rows.count + row] = is_proper ? job.arcs.add(head, tail, job.rows.length(row)) : NONE;
  });
}

// Give each repeat the arcs of the row that stands for it, and in a multigraph count those that are as short.
KERNEL place_repeats(const Place job) {
  for_each(job.rows.count, [&](Int row) {
    const Index shortest = job.shortest[row];
    const bool is_reversed = job.rows.tails[row] != job.rows.tails[shortest];
    for (Int way = 0; way < 2 - job.rows.directed; ++way) {
      const Index arc = job.row_arcs[(way ^ is_reversed) * job.rows.count + shortest];
      if (row != shortest) job.row_arcs[way * job.rows.count + row] = arc;
      if (job.arcs.counts && arc != NONE && job.rows.length(row) == job.rows.length(shortest)) atomicAdd(&job.arcs.counts[arc], 1.0);
    }
  });
}

// ---- The arcs into each vertex of a directed graph

struct Reverse {
  Rows rows;
  const Index *shortest, *row_arcs;
  const double* counts;
  Index* offsets;
  NewArcs inward;
  Index* origin;

  __device__ bool has_an_arc(Index row) const { return shortest[row] == row && row_arcs[row] != NONE; }
};

KERNEL count_inward(const Reverse job) {
  for_each(job.rows.count, [&](Int row) {
    if (job.has_an_arc(row)) atomicAdd(&job.offsets[job.rows.heads[row]], 1u);
  });
}

KERNEL place_inward(const Reverse job) {
  for_each(job.rows.count, [&](Int row) {
    if (!job.has_an_arc(row)) return;
    const Index arc = job.inward.add(job.rows.heads[row], job.rows.tails[row], job.rows.length(row));
    job.origin[arc] = job.row_arcs[row];
    if (job.counts) job.inward.counts[arc] = job.counts[job.row_arcs[row]];
  });
}

// ---- Whether the graph is deep: a breadth-first search from its hub, along the rows both ways

struct Hub {
  const Index* offsets;
  Int size;
  Bits* best;  // the degree, and in the low half the vertex
};

KERNEL find_hub(const Hub job) {
  for_each(job.size, [&](Int vertex) { raise_to(job.best, Bits(job.offsets[vertex + 1] - job.offsets[vertex]) << 32 | vertex); });
}

struct Level {
  Rows rows;
  Index* levels;  // by vertex, from 1; or 0 if it is not reached yet
  Int level;
  Bits* reached;
};

KERNEL spread_level(const Level job) {
  Bits reached = 0;
  auto offer = [&](Index from, Index to) {
    if (__ldcg(&job.levels[from]) == job.level && !__ldcg(&job.levels[to])) reached += !atomicCAS(&job.levels[to], 0u, Index(job.level + 1));
  };
  for_each(job.rows.count, [&](Int row) {
    if (job.rows.is_proper(row)) offer(job.rows.tails[row], job.rows.heads[row]), offer(job.rows.heads[row], job.rows.tails[row]);
  });
  if (reached) atomicAdd(job.reached, reached);
}

// ---- From dependencies on arcs back to rows and edges

struct Gather {
  Rows rows;
  const Index *shortest, *row_arcs;
  const double *counts, *on_arcs;
  double* on_rows;
};

// A repeat that is longer than another carries nothing.
KERNEL gather_rows(const Gather job) {
  for_each(job.rows.count, [&](Int row) {
    const Index arc = job.row_arcs[row];
    if (arc == NONE || job.rows.length(row) != job.rows.length(job.shortest[row])) return;
    const double sum = job.on_arcs[arc] + (job.rows.directed ? 0 : job.on_arcs[job.row_arcs[job.rows.count + row]]);
    job.on_rows[row] = job.counts ? sum / job.counts[arc] : sum;
  });
}

struct Edges {
  const Index* shortest;
  Int count;
  Index* lateness;  // by the row that stands for an edge: the complement of the edge's first row
  Index* places;    // by row: first whether its edge appears there first, and then how many did before
  Index* edge_rows;
};

KERNEL find_first_rows(const Edges job) {
  for_each(job.count, [&](Int row) { atomicMax(&job.lateness[job.shortest[row]], ~Index(row)); });
}

KERNEL mark_first_rows(const Edges job) {
  for_each(job.count, [&](Int row) { job.places[row] = job.lateness[job.shortest[row]] == ~Index(row); });
}

KERNEL list_edges(const Edges job) {
  for_each(job.count, [&](Int row) {
    if (job.places[row + 1] > job.places[row]) job.edge_rows[job.places[row]] = job.shortest[row];
  });
}
