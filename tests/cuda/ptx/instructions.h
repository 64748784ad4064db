/* What translated PTX is written in. as_T reads a register's bits as a T, and of_T gives them. */
#ifndef NF_TESTS_CUDA_PTX_INSTRUCTIONS_H
#define NF_TESTS_CUDA_PTX_INSTRUCTIONS_H

#include <math.h>
#include <string.h>

#include "tests/cuda/simulator/simulator.h"
#include "tests/cuda/simulator/threads.h"

typedef struct {
  const char *name; /* mangled; NULL after the last */
  void (*run)(const void *argument);
  size_t argument_size;
} ptx_kernel;

extern const ptx_kernel ptx_kernels[];

/* Called for each load and store of global memory, where PTX_COUNTS_TRAFFIC is defined. */
void ptx_count(uint64_t address, unsigned bytes, bool stores, unsigned site);

#define PTX_INLINE static inline __attribute__((always_inline, unused))

/* NOLINTBEGIN(bugprone-macro-parentheses): the arguments are types */
#define PTX_INTEGER(name, type)                   \
  typedef type name __attribute__((may_alias));   \
  PTX_INLINE type as_##name(uint64_t bits) {      \
    return (type)bits;                            \
  }                                               \
  PTX_INLINE uint64_t of_##name(uint64_t value) { \
    return (uint64_t)(type)value;                 \
  }
#define PTX_INTEGERS(bits)             \
  PTX_INTEGER(s##bits, int##bits##_t)  \
  PTX_INTEGER(u##bits, uint##bits##_t) \
  PTX_INTEGER(b##bits, uint##bits##_t)
#define PTX_REAL(name, type, word)                  \
  typedef type name __attribute__((may_alias));     \
  typedef union {                                   \
    word bits;                                      \
    type value;                                     \
  } both_##name;                                    \
  PTX_INLINE type as_##name(uint64_t bits) {        \
    return (both_##name){.bits = (word)bits}.value; \
  }                                                 \
  PTX_INLINE uint64_t of_##name(type value) {       \
    return (both_##name){.value = value}.bits;      \
  }
/* NOLINTEND(bugprone-macro-parentheses) */

PTX_INTEGERS(8)
PTX_INTEGERS(16)
PTX_INTEGERS(32)
PTX_INTEGERS(64)
PTX_REAL(f32, float, uint32_t)
PTX_REAL(f64, double, uint64_t)

PTX_INLINE uint64_t as_pred(uint64_t bits) {
  return bits & 1;
}

PTX_INLINE uint64_t of_pred(uint64_t value) {
  return value & 1;
}

/* PTX clamps a shift's length, and a conversion's range. */
PTX_INLINE uint64_t shift_left(uint64_t value, uint32_t by) {
  return by < 64 ? value << by : 0;
}

PTX_INLINE uint64_t shift_right(uint64_t value, uint32_t by) {
  return by < 64 ? value >> by : 0;
}

PTX_INLINE uint64_t shift_signed(uint64_t value, uint32_t by) {
  return (uint64_t)((int64_t)value >> (by < 64 ? by : 63));
}

PTX_INLINE int32_t truncate_s32(double value) {
  return isnan(value) ? 0 : (int32_t)fmin(fmax(value, INT32_MIN), INT32_MAX);
}

/* The GPU's reads and writes only the high word. */
PTX_INLINE double rough_reciprocal(double value) {
  const uint64_t high = 0xFFFFFFFF00000000U;
  return as_f64(of_f64(1 / as_f64(of_f64(value) & high)) & high);
}

#define PTX_SHARED static __attribute__((section("simulated_shared"), aligned(16)))

PTX_INLINE void *within(char *shared, size_t size, uint32_t address, unsigned bytes) {
  SIM_REQUIRE(address % bytes == 0 && (size_t)address + bytes <= size,
              "an address outside shared memory, or misaligned");
  return shared + address;
}

PTX_INLINE void *place(uint64_t address) {
  return (void *)(uintptr_t)address; /* NOLINT(performance-no-int-to-ptr) */
}

PTX_INLINE void *reach(uint64_t address, unsigned bytes, bool stores, unsigned site) {
  (void)stores, (void)site;
  SIM_REQUIRE(address % bytes == 0, "a misaligned address");
#ifdef PTX_COUNTS_TRAFFIC
  ptx_count(address, bytes, stores, site);
#endif
  return place(address);
}

#endif
