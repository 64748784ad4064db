#include "base/pair.h"

#include <string.h>

bool nf_split_pair(const char *assignment, nf_arena *arena, nf_pair *pair, nf_error *error) {
  const char *equals = strchr(assignment, '=');
  if (!equals || equals == assignment)
    return nf_reject(error, "expected NAME=VALUE, not '%.60s'", assignment);
  *pair = (nf_pair){nf_arena_copy(arena, assignment, (size_t)(equals - assignment)), equals + 1};
  return nf_arena_ok(arena, error);
}
