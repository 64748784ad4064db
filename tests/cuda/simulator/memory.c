/* Device and pinned memory. */
#include <sanitizer/asan_interface.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

#include "tests/cuda/simulator/simulator.h"

enum { PAGE = 4096, MOST_REGIONS = 1024, POISON = 0xFF /* NaN as a double, −1 as an int */ };

typedef struct {
  char *start;
  size_t size;
  bool pinned;
} region;

static region regions[MOST_REGIONS];
static int region_count;

/* With a page on each side that AddressSanitizer guards. */
static size_t mapped_size(size_t size) {
  return (size / PAGE + 3) * PAGE;
}

static region *find(const void *pointer, size_t bytes) {
  for (region *r = regions; r < regions + region_count; r++) {
    uintptr_t offset = (uintptr_t)pointer - (uintptr_t)r->start;
    if (offset <= r->size && bytes <= r->size - offset) return r;
  }
  return NULL;
}

static size_t used_bytes(void) {
  size_t used = sim.taken;
  for (int i = 0; i < region_count; i++) used += regions[i].pinned ? 0 : regions[i].size;
  return used;
}

static void protect(const region *r, bool open) {
  if (r->pinned) return;
  SIM_REQUIRE(mprotect(r->start - PAGE, mapped_size(r->size),
                       open ? PROT_READ | PROT_WRITE : PROT_NONE) == 0,
              "mprotect failed");
}

void sim_open_memory(bool open) {
  for (int i = 0; i < region_count; i++) protect(&regions[i], open);
}

bool sim_is_device(const void *pointer) {
  const region *r = find(pointer, 1);
  return r && !r->pinned;
}

void sim_require_device(const void *pointer, size_t bytes, const char *what) {
  const region *r = find(pointer, bytes);
  SIM_REQUIRE(r && !r->pinned, what);
}

bool sim_is_pinned(const void *pointer, size_t bytes) {
  const region *r = find(pointer, bytes);
  return r && r->pinned;
}

void sim_require_no_host_pointers(const void *bytes, size_t size, const char *what) {
  if (sim.lenient) return;
  for (size_t at = 0; at + sizeof(char *) <= size; at += sizeof(char *)) {
    char *word = NULL;
    memcpy(&word, (const char *)bytes + at, sizeof word);
    /* Stacks, heaps and position-independent programs lie here; no size or pair of ints does. */
    if ((uintptr_t)word < 0x500000000000U || (uintptr_t)word >= 0x800000000000U) continue;
    sim_require_device(word, 0, what);
  }
}

static cudaError_t allocate(void **pointer, size_t size, bool pinned) {
  SIM_REQUIRE(size > 0 && region_count < MOST_REGIONS, "an allocation of no bytes, or too many");
  if (sim_allocation_fails() || (!pinned && size > sim.memory - used_bytes()))
    return cudaErrorMemoryAllocation;
  char *pages =
      mmap(NULL, mapped_size(size), PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  SIM_REQUIRE(pages != MAP_FAILED, "mmap failed");
  region *r = &regions[region_count++];
  *r = (region){pages + PAGE, size, pinned};
  memset(r->start, POISON, size);
  ASAN_POISON_MEMORY_REGION(pages, PAGE);
  ASAN_POISON_MEMORY_REGION(r->start + size, mapped_size(size) - PAGE - size);
  protect(r, false);
  sim.live_objects++;
  *pointer = r->start;
  return cudaSuccess;
}

static cudaError_t release(void *pointer, bool pinned) {
  region *r = find(pointer, 0);
  SIM_REQUIRE(r && r->start == pointer && r->pinned == pinned, "freeing what was not allocated so");
  cudaError_t status = sim_drain();
  ASAN_UNPOISON_MEMORY_REGION(r->start - PAGE, mapped_size(r->size));
  SIM_REQUIRE(munmap(r->start - PAGE, mapped_size(r->size)) == 0, "munmap failed");
  *r = regions[--region_count];
  sim.live_objects--;
  return status;
}

cudaError_t cudaMalloc(void **devPtr, size_t size) {
  return allocate(devPtr, size, false);
}

cudaError_t cudaMallocHost(void **ptr, size_t size) {
  return allocate(ptr, size, true);
}

cudaError_t cudaFree(void *devPtr) {
  return release(devPtr, false);
}

cudaError_t cudaFreeHost(void *ptr) {
  return release(ptr, true);
}

cudaError_t cudaMemGetInfo(size_t *free, size_t *total) {
  if (sim_call_fails()) return cudaErrorUnknown;
  *total = sim.memory;
  *free = sim.memory - used_bytes();
  return cudaSuccess;
}

typedef struct {
  void *to, *from;
  size_t bytes;
  int value;
} transfer;

static void run_copy(const void *argument) {
  const transfer *t = argument;
  memcpy(t->to, t->from, t->bytes);
}

static void run_staged_copy(const void *argument) {
  run_copy(argument);
  free(((const transfer *)argument)->from);
}

static void run_set(const void *argument) {
  const transfer *t = argument;
  memset(t->to, t->value, t->bytes);
}

/* From pageable memory, it returns once the bytes are staged; they land on the stream. */
static cudaError_t upload(void *dst, const void *src, size_t count, cudaStream_t stream) {
  SIM_REQUIRE(!find(src, 0), "cudaMemcpy: the source is not host memory");
  sim_require_device(dst, count, "cudaMemcpy: the target is not device memory");
  sim_require_no_host_pointers(src, count, "cudaMemcpy: the bytes hold a host pointer");
  if (sim_call_fails()) return cudaErrorUnknown;
  transfer staged = {dst, malloc(count + 1), count, 0};
  SIM_REQUIRE(staged.from, "out of memory");
  memcpy(staged.from, src, count);
  sim.uploads++;
  sim_enqueue(stream, run_staged_copy, &staged, sizeof staged);
  return cudaSuccess; /* NOLINT(clang-analyzer-unix.Malloc): run_staged_copy frees it */
}

cudaError_t cudaMemcpy(void *dst, const void *src, size_t count, enum cudaMemcpyKind kind) {
  SIM_REQUIRE(kind == cudaMemcpyHostToDevice, "only uploads may wait");
  return upload(dst, src, count, NULL);
}

cudaError_t cudaMemcpyAsync(void *dst, const void *src, size_t count, enum cudaMemcpyKind kind,
                            cudaStream_t stream) {
  if (kind == cudaMemcpyHostToDevice) return upload(dst, src, count, stream);
  SIM_REQUIRE(kind == cudaMemcpyDeviceToHost && sim_is_pinned(dst, count),
              "cudaMemcpyAsync: the target is not pinned");
  sim_require_device(src, count, "cudaMemcpyAsync: the source is not device memory");
  if (sim_call_fails()) return cudaErrorUnknown;
  memset(dst, POISON, count);
  sim.downloads++;
  sim_enqueue(stream, run_copy, &(transfer){dst, (void *)src, count, 0}, sizeof(transfer));
  return cudaSuccess;
}

cudaError_t cudaMemsetAsync(void *devPtr, int value, size_t count, cudaStream_t stream) {
  sim_require_device(devPtr, count, "cudaMemsetAsync: the target is not device memory");
  if (sim_call_fails()) return cudaErrorUnknown;
  sim_enqueue(stream, run_set, &(transfer){devPtr, NULL, count, value}, sizeof(transfer));
  return cudaSuccess;
}
