// Counts the 32-byte sectors of device memory that the kernels touch on the host device.
//
// The compiler calls the hooks below at every load and store. Between two points where a warp's
// threads meet, a sector counts once for that warp, however often it is touched.
#define UNWATCHED __attribute__((no_sanitize_address))

extern "C" {
unsigned long long watched[64][2], watched_count, sectors, blocks_with_work;
}

namespace counting {

static std::vector<unsigned long long> touched[BLOCK / 32];
static bool busy, stored;

UNWATCHED inline void note(unsigned long long address, bool is_store) {
  if (busy) return;
  for (unsigned long long i = 0; i < watched_count; ++i) {
    if (address - watched[i][0] >= watched[i][1]) continue;
    busy = true, stored |= is_store;
    touched[threadIdx.x / 32].push_back(address / 32);
    busy = false;
    return;
  }
}

UNWATCHED void meet(unsigned threads) {
  busy = true;
  for (unsigned warp = 0; warp < BLOCK / 32; ++warp) {
    if (threads == 32 && warp != threadIdx.x / 32) continue;
    std::sort(touched[warp].begin(), touched[warp].end());
    sectors += std::unique(touched[warp].begin(), touched[warp].end()) - touched[warp].begin();
    touched[warp].clear();
  }
  busy = false;
}

UNWATCHED void end_block() {
  meet(BLOCK);
  blocks_with_work += stored, stored = false;
}

}  // namespace counting

#define HOOKS(size, ...)                                                                                             \
  extern "C" UNWATCHED void __asan_load##size##_noabort(unsigned long long at, ##__VA_ARGS__) { counting::note(at, false); } \
  extern "C" UNWATCHED void __asan_store##size##_noabort(unsigned long long at, ##__VA_ARGS__) { counting::note(at, true); }
HOOKS(1) HOOKS(2) HOOKS(4) HOOKS(8) HOOKS(16) HOOKS(N, size_t)
extern "C" void __asan_handle_no_return() {}
extern "C" void __asan_before_dynamic_init(const void*) {}
extern "C" void __asan_after_dynamic_init() {}
