/* Sets of names: numbering, ordering, and the nearest one to a misspelling. */
#ifndef NF_BASE_NAMES_H
#define NF_BASE_NAMES_H

#include <stdint.h>

#include "base/arena.h"

/* FNV-1a, continued from `hash`. */
#define NF_HASH_START 0xCBF29CE484222325U
static inline uint64_t nf_hash(uint64_t hash, const void *bytes, size_t size) {
  for (size_t i = 0; i < size; i++)
    hash = (hash ^ ((const unsigned char *)bytes)[i]) * 0x100000001B3U;
  return hash;
}

/* Numbers names in the order they are first added. A zeroed set is empty. */
typedef struct {
  const char **items;
  uint32_t *slots; /* open addressing: index + 1, or 0 */
  size_t count, slot_count;
} nf_names;

/* The name's number, or -1 if it is absent. */
int nf_names_find(const nf_names *names, const char *name);
/* The name's number, after copying it in if it is new; -1 if memory ran out. */
int nf_names_add(nf_names *names, nf_arena *arena, const char *name);

/* A search for the candidate closest to `wanted`. Start from {.wanted = ...}. */
typedef struct {
  const char *wanted, *best;
  size_t distance;
} nf_nearest;

void nf_nearest_offer(nf_nearest *nearest, const char *candidate);
/* Ends the message with "; did you mean ...?" if a candidate was close. Says whether one was. */
bool nf_nearest_suggest(const nf_nearest *nearest, nf_error *error);

/* Orders runs of digits by value, so that desk2 comes before desk10. */
int nf_natural_compare(const char *left, const char *right);

/* nf_names_add, which first tries the number `last` and the next, as sorted tables have them. */
int nf_names_add_after(nf_names *names, nf_arena *arena, const char *name, int last);

/* Has the cache fetch, all at once, what finding these will read. */
enum { NF_PREFETCHED = 32 };
void nf_names_prefetch(const nf_names *names, const char *const wanted[NF_PREFETCHED]);

#endif
