#include "base/arena.h"

#include <malloc.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

enum { CACHE_LINE = 64, BLOCK_OVERHEAD = 32, LARGE_BLOCK = 1 << 17, HUGE_PAGE = 1 << 21 };

static void *give_up(nf_arena *arena, void *block) {
  free(block);
  arena->failed = true;
  return NULL;
}

void *nf_arena_adopt(nf_arena *arena, void *block) {
  if (!block) return give_up(arena, NULL);
  if (arena->count == arena->capacity) {
    size_t capacity = arena->capacity ? 2 * arena->capacity : 32;
    void **blocks = realloc(arena->blocks, capacity * sizeof *blocks);
    if (!blocks) return give_up(arena, block);
    arena->blocks = blocks;
    arena->capacity = capacity;
  }
  arena->blocks[arena->count++] = block;
  return block;
}

void nf_expect_use(void *block, size_t bytes) {
  size_t skipped = (HUGE_PAGE - (uintptr_t)block % HUGE_PAGE) % HUGE_PAGE;
  if (block && bytes >= skipped + HUGE_PAGE)
    (void)madvise((char *)block + skipped, (bytes - skipped) / HUGE_PAGE * HUGE_PAGE,
                  MADV_HUGEPAGE);
}

/* malloc has a quick cache, which calloc and posix_memalign pass by. But calloc does not clear the
 * system's fresh pages again, and AddressSanitizer needs a block's true ends. */
static void *allocate(nf_arena *arena, size_t bytes, bool aligned) {
  if (!aligned) return nf_arena_adopt(arena, calloc(bytes ? bytes : 1, 1));
#ifdef __SANITIZE_ADDRESS__
  if (bytes < LARGE_BLOCK) {
    void *block = NULL;
    return nf_arena_adopt(
        arena, posix_memalign(&block, CACHE_LINE, bytes) == 0 ? memset(block, 0, bytes) : NULL);
  }
#endif
  char *whole = nf_arena_adopt(
      arena, bytes < LARGE_BLOCK ? malloc(bytes + CACHE_LINE) : calloc(bytes + CACHE_LINE, 1));
  if (!whole) return NULL;
  char *block = whole + (CACHE_LINE - (uintptr_t)whole % CACHE_LINE) % CACHE_LINE;
  nf_expect_use(whole, bytes);
  return bytes < LARGE_BLOCK ? memset(block, 0, bytes) : block;
}

void *nf_arena_array(nf_arena *arena, size_t rows, size_t columns, size_t item_size) {
  size_t bytes = 0;
  size_t used = 0;
  if (__builtin_mul_overflow(rows, columns, &bytes) ||
      __builtin_mul_overflow(bytes, item_size, &bytes) ||
      __builtin_add_overflow(bytes, arena->used + BLOCK_OVERHEAD, &used) ||
      (arena->budget && used > arena->budget)) {
    return give_up(arena, NULL);
  }
  bool aligned = bytes >= CACHE_LINE && (rows != 1 || columns != 1 || item_size % CACHE_LINE == 0);
  void *block = allocate(arena, bytes, aligned);
  if (block) arena->used = used;
  return block;
}

char *nf_arena_copy(nf_arena *arena, const void *bytes, size_t size) {
  char *copy = NF_NEW(arena, char, size + 1);
  if (copy && size) memcpy(copy, bytes, size);
  return copy;
}

/* Short ones share a block, since a table may have millions of names. */
char *nf_arena_string(nf_arena *arena, const char *text) {
  enum { SHORT = 64, SLAB = 4096 };
  size_t size = strlen(text) + 1;
  if (size > SHORT || arena->count < SHORT) return nf_arena_copy(arena, text, size - 1);
  if (size > arena->slab_room) {
    arena->slab = NF_NEW(arena, char, SLAB);
    arena->slab_room = arena->slab ? SLAB : 0;
    if (!arena->slab) return NULL;
  }
  arena->slab_room -= size;
  return memcpy(arena->slab + arena->slab_room, text, size);
}

char *nf_arena_printf(nf_arena *arena, const char *format, ...) {
  char *text = NULL;
  va_list arguments;
  va_start(arguments, format);
  int length = vasprintf(&text, format, arguments);
  va_end(arguments);
  return nf_arena_adopt(arena, length < 0 ? NULL : text);
}

void *nf_arena_grow(nf_arena *arena, void *items, size_t count, size_t item_size) {
  if ((count & (count - 1)) != 0) return items;
  void *larger = nf_arena_array(arena, count ? count : 1, 2, item_size);
  if (larger && count) memcpy(larger, items, count * item_size);
  return larger;
}

void nf_arena_absorb(nf_arena *arena, nf_arena *from) {
  while (from->count > 0) (void)nf_arena_adopt(arena, from->blocks[--from->count]);
  nf_arena_free(from);
}

void *nf_arena_disown(nf_arena *arena, const void *block, size_t bytes) {
  for (size_t i = 0; i < arena->count; i++) {
    void *own = arena->blocks[i];
    if (own != block || malloc_usable_size(own) < bytes) continue;
    arena->blocks[i] = arena->blocks[--arena->count];
    return own;
  }
  return NULL;
}

void nf_arena_release(nf_arena *arena, const void *block) {
  for (size_t i = 0; i < arena->count; i++) {
    uintptr_t skipped = (uintptr_t)block - (uintptr_t)arena->blocks[i];
    if (skipped >= CACHE_LINE || skipped >= malloc_usable_size(arena->blocks[i])) continue;
    free(arena->blocks[i]);
    arena->blocks[i] = arena->blocks[--arena->count];
    return;
  }
}

void nf_arena_free(nf_arena *arena) {
  for (size_t i = 0; i < arena->count; i++) free(arena->blocks[i]);
  free(arena->blocks);
  *arena = (nf_arena){0};
}
