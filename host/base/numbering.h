/* Numbering the distinct values of a list, and listing the members of each. */
#ifndef NF_BASE_NUMBERING_H
#define NF_BASE_NUMBERING_H

#include <stdint.h>

#include "base/arena.h"

typedef struct {
  size_t count;
  uint32_t *of;    /* [items]: by first appearance */
  uint32_t *first; /* [count]: the item where each appears first */
} nf_numbering;

/* Both are false if memory ran out. */
bool nf_number_keys(const uint64_t *keys, size_t items, nf_arena *arena, nf_numbering *numbering);

/* The items with number n are members[start[n]..start[n + 1] − 1], in their order. */
typedef struct {
  uint32_t *start, *members;
} nf_members;

bool nf_list_members(const uint32_t *of, size_t items, size_t count, nf_arena *arena,
                     nf_members *members);

/* Disjoint sets. `parent` starts with each entry at its own index, and a set's root is its least.
 */
static inline uint32_t nf_root(uint32_t *parent, uint32_t item) {
  while (parent[item] != item) item = parent[item] = parent[parent[item]];
  return item;
}

static inline void nf_unite(uint32_t *parent, uint32_t one, uint32_t other) {
  one = nf_root(parent, one);
  other = nf_root(parent, other);
  parent[one > other ? one : other] = one > other ? other : one;
}

/* NULL if memory ran out. */
uint32_t *nf_singletons(size_t count, nf_arena *arena);
/* Replaces each value by its rank among the distinct ones, from 0. False if memory ran out. */
bool nf_rank_values(double *values, size_t count);

#endif
