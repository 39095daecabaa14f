// Labels and arcs: the twins of hybir_rapids/numerics and hybir_rapids/graph/arcs.py.
//
// The loader defines BLOCK (threads in a block), LONG_DISTANCES and WIDE_COUNTS. Bare NVRTC has no
// standard headers. Each kernel takes one struct, all of whose fields have eight bytes, in the order
// of the Python tuple that fills it.
#pragma once

// Asking for two blocks at once leaves the compiler enough registers that it spills none.
#define KERNEL extern "C" __global__ void __launch_bounds__(BLOCK, 2)

typedef long long Int;
typedef unsigned long long Bits;
typedef unsigned Index;

#if LONG_DISTANCES
typedef Int Distance;
constexpr Distance NO_DISTANCE = (1LL << 62) - 1;
#else
typedef int Distance;
constexpr Distance NO_DISTANCE = (1 << 30) - 1;
#endif

#if WIDE_COUNTS

// An unsigned float with 20 exponent bits and 43 fraction bits.
struct Count {
  Int bits;
};

constexpr int FRACTION_BITS = 43, DROPPED_BITS = 52 - FRACTION_BITS;
constexpr Int BIAS = 1 << 19, UNIT = 1LL << FRACTION_BITS, REBIAS = (BIAS - 1023) * UNIT;

__device__ inline Count no_count() { return {0}; }
__device__ inline Count one_path() { return {BIAS * UNIT}; }
__device__ inline Int exponent(Count a) { return (a.bits & -UNIT) - BIAS * UNIT; }

__device__ inline double as_float(Count a) {
  return a.bits > REBIAS ? __longlong_as_double(Bits(a.bits - REBIAS) << DROPPED_BITS) : 0.0;
}

__device__ inline double fraction(Count a) { return as_float({a.bits - exponent(a)}); }

__device__ inline Count scaled(double number, Bits by) {
  Int bits = ((Bits(__double_as_longlong(number)) + (1 << (DROPPED_BITS - 1))) >> DROPPED_BITS) + by + REBIAS;
  return {bits < 0 ? 0 : bits};
}

__device__ inline Count operator+(Count a, Count b) {
  Count small = a.bits < b.bits ? a : b, large = a.bits < b.bits ? b : a;
  if (!small.bits) return large;
  return scaled(fraction(large) + as_float({small.bits - exponent(large)}), exponent(large));
}

__device__ inline Count operator*(Count a, Count b) {
  if (!a.bits || !b.bits) return no_count();
  return scaled(fraction(a) * fraction(b), Bits(exponent(a)) + Bits(exponent(b)));
}

__device__ inline Count per_path(Count count, double dependency) {
  return dependency == 0 ? no_count() : scaled(dependency / fraction(count), -exponent(count));
}

__device__ inline bool too_many(Count a) { return a.bits > (BIAS + 250000) * UNIT; }
__device__ inline Bits rounded(Count a) { return Bits(a.bits + 2) >> 2; }

__device__ inline void add_atomically(Count* sum, Count more) {
  Bits expected, found = 0;
  do {
    expected = found;
    found = atomicCAS((Bits*)&sum->bits, expected, Bits((Count{Int(expected)} + more).bits));
  } while (found != expected);
}

#else

typedef double Count;

__device__ inline Count no_count() { return 0; }
__device__ inline Count one_path() { return 1; }
__device__ inline double as_float(Count a) { return a; }
__device__ inline Count per_path(Count count, double dependency) { return dependency / count; }
__device__ inline bool too_many(Count a) { return !(a <= 0x1p900); }
__device__ inline Bits rounded(Count a) { return (Bits(__double_as_longlong(a)) + 128) >> 8; }
__device__ inline void add_atomically(Count* sum, Count more) { atomicAdd(sum, more); }

#endif

struct Label {
  Distance distance;
  Count count;
};

__device__ inline Label no_path() { return {NO_DISTANCE, no_count()}; }
__device__ inline Label empty_path() { return {0, one_path()}; }

// The paths of a, each followed by each path of b.
__device__ inline Label then(Label a, Label b) { return {a.distance + b.distance, a.count * b.count}; }

// The shortest of two disjoint sets of paths.
__device__ inline Label either(Label a, Label b) {
  if (a.distance == b.distance) return {a.distance, a.count + b.count};
  return a.distance < b.distance ? a : b;
}

struct Labels {
  Distance* distance;
  Count* count;

  __device__ Label operator[](Int at) const { return {distance[at], count[at]}; }
  __device__ void set(Int at, Label label) const { distance[at] = label.distance, count[at] = label.count; }
};

struct Arcs {
  const Index* offsets;
  const Index* heads;
  const Distance* lengths;
  const Count* counts;

  __device__ Label label(Index arc) const { return {lengths[arc], counts[arc]}; }
  // These allow null pointers, which stand for ones.
  __device__ Distance length(Index arc) const { return lengths ? lengths[arc] : 1; }
  __device__ Count over(Index arc, Count paths) const { return counts ? paths * counts[arc] : paths; }
};
