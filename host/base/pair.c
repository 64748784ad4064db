#include "base/pair.h"

#include <string.h>

#include "base/decode.h"

bool nf_split_pair(const char *assignment, nf_arena *arena, nf_pair *pair, nf_error *error) {
  assignment = nf_composed(arena, assignment);
  const char *equals = strchr(assignment, '=');
  if (!equals || equals == assignment)
    return nf_reject(error, "expected NAME=VALUE, not '%.60s'", assignment);
  *pair = (nf_pair){nf_arena_copy(arena, assignment, (size_t)(equals - assignment)), equals + 1};
  return nf_arena_ok(arena, error);
}

bool nf_split_pairs(const char *const *assignments, nf_arena *arena, nf_pairs *pairs,
                    nf_error *error) {
  size_t count = 0;
  while (assignments && assignments[count]) count++;
  nf_pair *items = NF_NEW(arena, nf_pair, count);
  *pairs = (nf_pairs){items, count};
  bool ok = nf_arena_ok(arena, error);
  for (size_t i = 0; ok && i < count; i++)
    ok = nf_split_pair(assignments[i], arena, &items[i], error);
  return ok;
}
