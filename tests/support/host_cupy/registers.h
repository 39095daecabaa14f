// What translated PTX relies on. Every register is 64 raw bits, which an instruction reads as its own type.
typedef unsigned char u8;
typedef unsigned short u16;
typedef unsigned u32;
typedef unsigned long u64;
typedef unsigned __int128 u128;
typedef signed char s8;
typedef short s16;
typedef int s32;
typedef long s64;
typedef __int128 s128;
typedef _Float16 f16;
typedef float f32;
typedef double f64;

#define INLINE static inline __attribute__((always_inline))
#define FLOAT_IN(F, U)                                                         \
  INLINE F as_##F(u64 bits) { return (union { U bits; F value; }){bits}.value; } \
  INLINE u64 bits_of_##F(F value) { return (union { F value; U bits; }){value}.bits; }
FLOAT_IN(f16, u16)
FLOAT_IN(f32, u32)
FLOAT_IN(f64, u64)

extern u32 tid[3], ntid[3], ctaid[3], nctaid[3], laneid;
extern char shared_memory[];

// Wait for the whole block; or for the warp, and see the value that each of its lanes brought.
void meet_block(void);
u64* meet_warp(u64 value);
void abort(void);

INLINE u32 ballot(u64 vote, u32 mask) {
  const u64* votes = meet_warp(vote);
  u32 bits = 0;
  for (int lane = 0; lane < 32; ++lane) bits |= (u32)(votes[lane] != 0) << lane;
  return bits & mask;
}

INLINE u64 reversed_bits(u64 value, int width) {
  u64 reversed = 0;
  for (int bit = 0; bit < width; ++bit) reversed |= (value >> bit & 1) << (width - 1 - bit);
  return reversed;
}

INLINE u32 permuted_bytes(u32 low, u32 high, u32 selector) {
  u32 result = 0;
  for (int i = 0; i < 4; ++i) {
    const u32 choice = selector >> 4 * i, byte = ((u64)high << 32 | low) >> 8 * (choice & 7) & 255;
    result |= (choice & 8 ? (byte >> 7) * 255 : byte) << 8 * i;
  }
  return result;
}
