// Runs a kernel block by block. Where it has barriers or shuffles, each thread of a block is a fibre.
#include <setjmp.h>
#include <string.h>
#include <ucontext.h>

enum { MOST_THREADS = 1024, STACK_BYTES = 1 << 15, POISONED_BYTES = 1 << 13 };
enum State { READY, AT_BLOCK_BARRIER, AT_WARP_BARRIER, DONE };

u32 tid[3], ntid[3], ctaid[3], nctaid[3], laneid;
char shared_memory[1 << 16] __attribute__((aligned(64)));

static struct {
  jmp_buf resume;
  enum State state;
  int turn;  // Shuffles use two sets of slots in turn, so that a fast lane overwrites nothing that is unread.
  char stack[STACK_BYTES];
} fibres[MOST_THREADS];
static u64 slots[MOST_THREADS / 32][2][32];
static jmp_buf scheduler;
static int current, started;
static void (*kernel)(void**);
static void** arguments;

static void suspend(enum State state) {
  fibres[current].state = state;
  if (!_setjmp(fibres[current].resume)) _longjmp(scheduler, 1);
}

void meet_block(void) { suspend(AT_BLOCK_BARRIER); }

u64* meet_warp(u64 value) {
  u64* values = slots[current / 32][fibres[current].turn ^= 1];
  values[current % 32] = value;
  suspend(AT_WARP_BARRIER);
  return values;
}

static void serve(void) {
  for (;;) suspend(DONE), kernel(arguments);
}

static void become(int thread) {
  current = thread, laneid = thread % 32;
  tid[0] = thread % ntid[0], tid[1] = thread / ntid[0] % ntid[1], tid[2] = thread / ntid[0] / ntid[1];
}

static __attribute__((noinline)) void start_fibre(void) {
  ucontext_t context;
  getcontext(&context);
  context.uc_stack.ss_sp = fibres[current = started++].stack, context.uc_stack.ss_size = STACK_BYTES;
  makecontext(&context, serve, 0);
  if (!_setjmp(scheduler)) setcontext(&context);
}

static __attribute__((noinline)) void resume(int thread) {
  become(thread);
  if (!_setjmp(scheduler)) _longjmp(fibres[thread].resume, 1);
}

static int release(int first, int end, enum State state) {
  int released = 0;
  for (int thread = first; thread < end; ++thread)
    if (fibres[thread].state == state) fibres[thread].state = READY, ++released;
  return released;
}

// Each warp runs on until its lanes are done or wait for the block, so warps are as far apart as they can be.
static void run_block(int threads) {
  memset(shared_memory, 0xA5, POISONED_BYTES);
  for (int thread = 0; thread < threads; ++thread) fibres[thread].state = READY, fibres[thread].turn = 0;
  do {
    for (int first = 0; first < threads; first += 32) {
      const int end = first + 32 < threads ? first + 32 : threads;
      do {
        for (int thread = first; thread < end; ++thread)
          if (fibres[thread].state == READY) resume(thread);
      } while (release(first, end, AT_WARP_BARRIER));
    }
  } while (release(0, threads, AT_BLOCK_BARRIER));
}

void launch(void (*body)(void**), void** given, const u32 grid_and_block[6], int has_barriers) {
  memcpy(nctaid, grid_and_block, sizeof nctaid), memcpy(ntid, grid_and_block + 3, sizeof ntid);
  const int threads = ntid[0] * ntid[1] * ntid[2];
  if (threads > MOST_THREADS) abort();
  kernel = body, arguments = given;
  while (has_barriers && started < threads) start_fibre();
  for (ctaid[2] = 0; ctaid[2] < nctaid[2]; ++ctaid[2])
    for (ctaid[1] = 0; ctaid[1] < nctaid[1]; ++ctaid[1])
      for (ctaid[0] = 0; ctaid[0] < nctaid[0]; ++ctaid[0]) {
        if (has_barriers) run_block(threads);
        else for (int thread = 0; thread < threads; ++thread) become(thread), kernel(arguments);
      }
}

// What CuPy's destructors call. They may run while Python ends, when no callback into Python is safe.
extern char _Py_NoneStruct;
void Py_IncRef(void*);
void* give_none(void) {
  Py_IncRef(&_Py_NoneStruct);
  return &_Py_NoneStruct;
}
