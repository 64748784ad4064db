/* Allocations that are freed together. A zeroed arena is ready for use. */
#ifndef NF_BASE_ARENA_H
#define NF_BASE_ARENA_H

#include <stddef.h>

#include "base/error.h"

typedef struct {
  void **blocks;
  size_t count, capacity;
  size_t used;   /* bytes, with each block's overhead */
  size_t budget; /* 0: no limit */
  char *slab;    /* for short strings */
  size_t slab_room;
  bool failed; /* stays set, so that one check can follow several allocations */
} nf_arena;

/* Zeroed room for rows × columns items, or NULL. Arrays are aligned to a cache line, which also
 * keeps the rounding of vectorised libraries independent of their address. */
void *nf_arena_array(nf_arena *arena, size_t rows, size_t columns, size_t item_size);
#define NF_NEW(arena, type, count) ((type *)nf_arena_array(arena, count, 1, sizeof(type)))
#define NF_MATRIX(arena, rows, columns) \
  ((double *)nf_arena_array(arena, rows, columns, sizeof(double)))

/* A copy with a NUL after it. */
char *nf_arena_copy(nf_arena *arena, const void *bytes, size_t size);
#define NF_CLONE(arena, type, items, count) \
  ((type *)nf_arena_copy(arena, items, (count) * sizeof(type)))
char *nf_arena_string(nf_arena *arena, const char *text);
char *nf_arena_printf(nf_arena *arena, const char *format, ...) NF_PRINTF(2, 3);

/* Takes over a block from malloc. Frees it and returns NULL on failure; accepts NULL. */
void *nf_arena_adopt(nf_arena *arena, void *block);

/* `items`, or a larger copy of it, with room for one item after `count`. The array must have
 * been built by this function alone, which doubles it at each power of two. */
void *nf_arena_grow(nf_arena *arena, void *items, size_t count, size_t item_size);

/* Moves all of `from` into the arena, and leaves it empty. */
void nf_arena_absorb(nf_arena *arena, nf_arena *from);

/* Hands back a block that was adopted, if it has room for `bytes`; or NULL. */
void *nf_arena_disown(nf_arena *arena, const void *block, size_t bytes);

/* Frees one large block early. Anything that is not a block of this arena is left alone. */
void nf_arena_release(nf_arena *arena, const void *block);
void nf_arena_free(nf_arena *arena);

static inline bool nf_arena_ok(const nf_arena *arena, nf_error *error) {
  return !arena->failed || nf_out_of_memory(error);
}

/* Asks for huge pages, which spare a large block most of its page faults. Accepts NULL. */
void nf_expect_use(void *block, size_t bytes);

#endif
