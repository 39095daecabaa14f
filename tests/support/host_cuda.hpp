// Just enough of CUDA to run the kernel files on the host. A test aid: it is never a GPU.
//
// By default each CUDA thread is a fibre, and a seeded generator picks which one runs at every
// barrier, shuffle and atomic. With REAL_THREADS they are threads, several blocks at once, so that
// the sanitizers can watch them.
#include <pthread.h>
#include <setjmp.h>
#include <ucontext.h>

#include <algorithm>
#include <atomic>
#include <cstdio>
#include <cstring>
#include <functional>
#include <memory>
#include <mutex>
#include <numeric>
#include <random>
#include <thread>
#include <vector>

#define __device__
#define __global__
#define __launch_bounds__(...)
#define HAS_BLOCK_MEMORY

// For counters: so many threads have met at a barrier, and a block has ended.
#ifndef AT_BARRIER
#define AT_BARRIER(threads)
#define AT_BLOCK_END()
#endif

namespace host {

enum Status { FINE, WRONG_ARGUMENT_SIZE, DEADLOCK };
struct Coordinate { unsigned x; };

#if REAL_THREADS

// Two barriers take turns. With one, ThreadSanitizer would order a thread that wakes late after
// those that already wait again, and so miss the races between them.
struct Barrier {
  const unsigned size;
  std::atomic<unsigned> arrivals{0};
  pthread_barrier_t turns[2];

  explicit Barrier(int size) : size(size) {
    for (pthread_barrier_t& turn : turns) pthread_barrier_init(&turn, nullptr, size);
  }
  ~Barrier() {
    for (pthread_barrier_t& turn : turns) pthread_barrier_destroy(&turn);
  }
  void wait() { pthread_barrier_wait(&turns[arrivals.fetch_add(1, std::memory_order_relaxed) / size % 2]); }
};

inline void maybe_switch() {}
#define PER_THREAD thread_local

#else

struct Fibre {
  jmp_buf place;
  unsigned thread;
};

static std::vector<Fibre*> runnable;
static Fibre* running;
static jmp_buf scheduler;
static std::minstd_rand schedule;

inline void suspend() {
  if (!_setjmp(running->place)) _longjmp(scheduler, 1);
}

struct Barrier {
  size_t size;
  std::vector<Fibre*> waiting;
  explicit Barrier(int size) : size(size) {}

  void wait() {
    waiting.push_back(running);
    if (waiting.size() == size) {
      AT_BARRIER(size);
      runnable.insert(runnable.end(), waiting.begin(), waiting.end());
      waiting.clear();
    }
    suspend();
  }
};

inline void maybe_switch() {
  if (schedule() % 4) return;
  runnable.push_back(running);
  suspend();
}

#define PER_THREAD

#endif

struct Warp {
  Barrier barrier{32};
  unsigned long long slots[2][32];
};

struct Block {
  Barrier barrier{BLOCK};
  Warp warps[BLOCK / 32];
  bool turn[BLOCK] = {};
  alignas(16) unsigned char memory[1 << 13];
  Block() { std::memset(memory, 0xA5, sizeof memory); }  // A GPU does not clear it either.
};

static PER_THREAD Block* block;

}  // namespace host

static PER_THREAD host::Coordinate threadIdx, blockIdx;
static host::Coordinate gridDim;

template <class Contents>
Contents& block_memory() {
  static_assert(sizeof(Contents) <= sizeof host::block->memory);
  return *reinterpret_cast<Contents*>(host::block->memory);
}

inline void __syncthreads() { host::block->barrier.wait(); }

namespace host {

// Every thread of the warp shows a value. Two sets of slots take turns, so one barrier is enough.
template <class T>
const unsigned long long* show(T value) {
  Warp& warp = block->warps[threadIdx.x / 32];
  unsigned long long* slots = warp.slots[block->turn[threadIdx.x] ^= 1];
  slots[threadIdx.x % 32] = 0;
  std::memcpy(&slots[threadIdx.x % 32], &value, sizeof value);
  warp.barrier.wait();
  return slots;
}

template <class T>
T shuffle(T value, int lane) {
  std::memcpy(&value, &show(value)[lane], sizeof value);
  return value;
}

template <class T, class Change>
T atomically(T* at, Change change) {
  maybe_switch();
  T old, changed;
  __atomic_load(at, &old, __ATOMIC_RELAXED);
  do changed = change(old);
  while (!__atomic_compare_exchange(at, &old, &changed, false, __ATOMIC_RELAXED, __ATOMIC_RELAXED));
  return old;
}

}  // namespace host

template <class T> T __shfl_xor_sync(unsigned, T value, int apart) { return host::shuffle(value, threadIdx.x % 32 ^ apart); }
template <class T> T __shfl_up_sync(unsigned, T value, unsigned by) {
  const unsigned lane = threadIdx.x % 32;
  return host::shuffle(value, lane < by ? lane : lane - by);
}
template <class T> T __shfl_sync(unsigned, T value, int lane) { return host::shuffle(value, lane); }
inline unsigned __ballot_sync(unsigned, bool value) {
  const unsigned long long* slots = host::show(value);
  unsigned bits = 0;
  for (int lane = 0; lane < 32; ++lane) bits |= unsigned(slots[lane] != 0) << lane;
  return bits;
}
inline int __ffs(unsigned bits) { return __builtin_ffs(bits); }
inline bool __any_sync(unsigned, bool value) { return __ballot_sync(0, value); }

template <class T> T atomicAdd(T* at, T more) { return host::atomically(at, [=](T old) { return old + more; }); }
template <class T> T atomicSub(T* at, T less) { return host::atomically(at, [=](T old) { return old - less; }); }
template <class T> T atomicMax(T* at, T other) { return host::atomically(at, [=](T old) { return std::max(old, other); }); }
template <class T> T atomicMin(T* at, T other) { return host::atomically(at, [=](T old) { return std::min(old, other); }); }
template <class T> T atomicOr(T* at, T bits) { return host::atomically(at, [=](T old) { return old | bits; }); }
template <class T> T atomicCAS(T* at, T expected, T wanted) {
  return host::atomically(at, [=](T old) { return old == expected ? wanted : old; });
}
template <class T> T __ldcg(const T* at) { return __atomic_load_n(at, __ATOMIC_RELAXED); }
inline double __longlong_as_double(long long bits) { return __builtin_bit_cast(double, bits); }
inline long long __double_as_longlong(double number) { return __builtin_bit_cast(long long, number); }

namespace host {

#if REAL_THREADS

inline Status run(const std::vector<unsigned>& order, unsigned, const std::function<void()>& kernel) {
  constexpr size_t AT_ONCE = 3;
  for (size_t first = 0; first < order.size(); first += AT_ONCE) {
    std::vector<std::unique_ptr<Block>> blocks;
    std::vector<std::thread> threads;
    for (size_t i = first; i < std::min(first + AT_ONCE, order.size()); ++i) {
      Block* its_block = blocks.emplace_back(new Block).get();
      for (unsigned thread = 0; thread < BLOCK; ++thread)
        threads.emplace_back([&, i, thread, its_block] {
          block = its_block, blockIdx.x = order[i], threadIdx.x = thread;
          kernel();
        });
    }
    for (std::thread& thread : threads) thread.join();
  }
  return FINE;
}

#else

static const std::function<void()>* body;
static int finished;

inline void live() {
  for (suspend();; suspend()) {
    (*body)();
    ++finished;
  }
}

inline Status run(const std::vector<unsigned>& order, unsigned seed, const std::function<void()>& kernel) {
  constexpr size_t STACK = 1 << 16;
  static char stacks[BLOCK][STACK];
  static Fibre fibres[BLOCK];
  body = &kernel;
  schedule.seed(seed + 1);
  for (unsigned thread = 0; thread < BLOCK; ++thread) {
    ucontext_t context;
    getcontext(&context);
    context.uc_stack = {stacks[thread], 0, STACK};
    makecontext(&context, live, 0);
    running = &fibres[thread], running->thread = thread;
    if (!_setjmp(scheduler)) setcontext(&context);
  }
  for (unsigned index : order) {
    Block state;
    block = &state, blockIdx.x = index, finished = 0;
    runnable.clear();
    for (Fibre& fibre : fibres) runnable.push_back(&fibre);
    while (!runnable.empty()) {
      // Some seeds favour the fibres that came last, which lets one warp run far ahead of another.
      const size_t among = seed % 2 ? runnable.size() : std::min<size_t>(runnable.size(), 8);
      std::swap(runnable[runnable.size() - 1 - schedule() % among], runnable.back());
      running = runnable.back();
      runnable.pop_back();
      threadIdx.x = running->thread;
      if (!_setjmp(scheduler)) _longjmp(running->place, 1);
    }
    AT_BLOCK_END();
    if (finished < BLOCK) return DEADLOCK;
  }
  return FINE;
}

#endif

static std::mutex one_launch_at_a_time;

template <class Argument>
int launch(void (*kernel)(Argument), const void* words, size_t size, unsigned blocks, unsigned seed) {
  if (size != sizeof(Argument)) return WRONG_ARGUMENT_SIZE;
  const std::lock_guard<std::mutex> lock(one_launch_at_a_time);
  Argument argument;
  std::memcpy(static_cast<void*>(&argument), words, size);
  gridDim.x = blocks;
  std::vector<unsigned> order(blocks);
  std::iota(order.begin(), order.end(), 0);
  std::shuffle(order.begin(), order.end(), std::mt19937(seed));
  return run(order, seed, [&] { kernel(argument); });
}

}  // namespace host
