#ifndef NF_BASE_PAIR_H
#define NF_BASE_PAIR_H

#include "base/arena.h"

/* NAME=TEXT, as a user gave it. */
typedef struct {
  const char *name, *text;
} nf_pair;

typedef struct {
  const nf_pair *items;
  size_t count;
} nf_pairs;

bool nf_split_pair(const char *assignment, nf_arena *arena, nf_pair *pair, nf_error *error);

/* Of a list that ends in NULL, or is NULL. */
bool nf_split_pairs(const char *const *assignments, nf_arena *arena, nf_pairs *pairs,
                    nf_error *error);

#endif
