#include "base/numbering.h"

#include <stdlib.h>
#include <string.h>

bool nf_number_keys(const uint64_t *keys, size_t items, nf_arena *arena, nf_numbering *numbering) {
  int bits = 4;
  while (((size_t)1 << bits) < 2 * items) bits++;
  uint32_t *slots = calloc((size_t)1 << bits, sizeof *slots); /* number + 1 */
  *numbering = (nf_numbering){0, NF_NEW(arena, uint32_t, items), NF_NEW(arena, uint32_t, items)};
  arena->failed |= !slots;
  for (size_t i = 0; i < items && slots && !arena->failed; i++) {
    if (i > 0 && keys[i] == keys[i - 1]) {
      numbering->of[i] = numbering->of[i - 1];
      continue;
    }
    size_t slot = ((keys[i] ^ keys[i] >> 31) * 0x9E3779B97F4A7C15U) >> (64 - bits);
    while (slots[slot] && keys[numbering->first[slots[slot] - 1]] != keys[i])
      slot = (slot + 1) & (((size_t)1 << bits) - 1);
    if (!slots[slot]) {
      numbering->first[numbering->count++] = (uint32_t)i;
      slots[slot] = (uint32_t)numbering->count;
    }
    numbering->of[i] = slots[slot] - 1;
  }
  free(slots);
  return !arena->failed;
}

bool nf_list_members(const uint32_t *of, size_t items, size_t count, nf_arena *arena,
                     nf_members *members) {
  *members = (nf_members){NF_NEW(arena, uint32_t, count + 2), NF_NEW(arena, uint32_t, items)};
  if (arena->failed) return false;
  uint32_t *next = members->start + 1;
  for (size_t i = 0; i < items; i++) next[of[i] + 1]++;
  for (size_t n = 0; n < count; n++) next[n + 1] += next[n];
  for (size_t i = 0; i < items; i++) members->members[next[of[i]]++] = (uint32_t)i;
  return true;
}

uint32_t *nf_singletons(size_t count, nf_arena *arena) {
  uint32_t *parent = NF_NEW(arena, uint32_t, count);
  for (size_t i = 0; parent && i < count; i++) parent[i] = (uint32_t)i;
  return parent;
}

static int compare_values(const void *left, const void *right) {
  return (*(const double *)left > *(const double *)right) -
         (*(const double *)left < *(const double *)right);
}

bool nf_rank_values(double *values, size_t count) {
  double *sorted = calloc(count + 1, sizeof *sorted);
  if (!sorted) return false;
  qsort(memcpy(sorted, values, count * sizeof *sorted), count, sizeof *sorted, compare_values);
  size_t distinct = 0;
  for (size_t i = 0; i < count; i++) {
    if (distinct == 0 || sorted[i] != sorted[distinct - 1]) sorted[distinct++] = sorted[i];
  }
  for (size_t i = 0; i < count; i++) {
    const double *found = bsearch(&values[i], sorted, distinct, sizeof *sorted, compare_values);
    values[i] = found ? (double)(found - sorted) : 0;
  }
  free(sorted);
  return true;
}
