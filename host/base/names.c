#include "base/names.h"

#include <string.h>

#include "base/ascii.h"

enum { MAX_COMPARED = 64 };

static size_t home_of(const nf_names *names, const char *name) {
  uint64_t hash = nf_hash(NF_HASH_START, name, strlen(name));
  return (hash ^ hash >> 32) & (names->slot_count - 1);
}

static size_t slot_of(const nf_names *names, const char *name) {
  size_t mask = names->slot_count - 1;
  size_t slot = home_of(names, name);
  while (names->slots[slot] && strcmp(names->items[names->slots[slot] - 1], name) != 0) {
    slot = (slot + 1) & mask;
  }
  return slot;
}

int nf_names_find(const nf_names *names, const char *name) {
  return names->count ? (int)names->slots[slot_of(names, name)] - 1 : -1;
}

int nf_names_add(nf_names *names, nf_arena *arena, const char *name) {
  size_t slot = names->slot_count ? slot_of(names, name) : 0;
  if (names->slot_count && names->slots[slot]) return (int)names->slots[slot] - 1;
  if (2 * names->count >= names->slot_count) {
    size_t slot_count = names->slot_count ? 4 * names->slot_count : 16;
    uint32_t *slots = NF_NEW(arena, uint32_t, slot_count);
    if (!slots) return -1;
    names->slots = slots;
    names->slot_count = slot_count;
    for (size_t i = 0; i < names->count; i++) {
      slots[slot_of(names, names->items[i])] = (uint32_t)i + 1;
    }
    slot = slot_of(names, name);
  }
  const char **items = nf_arena_grow(arena, names->items, names->count, sizeof *items);
  const char *copy = nf_arena_string(arena, name);
  if (!items || !copy) return -1;
  names->items = items;
  items[names->count++] = copy;
  names->slots[slot] = (uint32_t)names->count;
  return (int)names->count - 1;
}

int nf_names_add_after(nf_names *names, nf_arena *arena, const char *name, int last) {
  for (size_t i = (size_t)last; i < names->count && i < (size_t)last + 2; i++) {
    const char *own = names->items[i];
    size_t at = 0;
    while (own[at] == name[at] && own[at]) at++;
    if (own[at] == name[at]) return (int)i;
  }
  return nf_names_add(names, arena, name);
}

void nf_names_prefetch(const nf_names *names, const char *const wanted[NF_PREFETCHED]) {
  const uint32_t *slots[NF_PREFETCHED];
  if (!names->count) return;
  for (size_t i = 0; i < NF_PREFETCHED; i++)
    __builtin_prefetch(slots[i] = names->slots + home_of(names, wanted[i]));
  for (size_t i = 0; i < NF_PREFETCHED; i++)
    __builtin_prefetch(names->items + *slots[i] - (*slots[i] > 0));
  for (size_t i = 0; i < NF_PREFETCHED; i++)
    __builtin_prefetch(names->items[*slots[i] - (*slots[i] > 0)]);
}

static size_t least(size_t a, size_t b) {
  return a < b ? a : b;
}

/* Edit distance, with a swap of neighbours as one edit and letter case as none. */
static size_t edit_distance(const char *a, const char *b) {
  size_t rows = strnlen(a, MAX_COMPARED);
  size_t columns = strnlen(b, MAX_COMPARED);
  size_t cost[MAX_COMPARED + 1][MAX_COMPARED + 1];
  for (size_t i = 0; i <= rows; i++) {
    for (size_t j = 0; j <= columns; j++) {
      if (i == 0 || j == 0) {
        cost[i][j] = i + j;
        continue;
      }
      size_t change = cost[i - 1][j - 1] + (nf_lower(a[i - 1]) != nf_lower(b[j - 1]));
      cost[i][j] = least(change, least(cost[i - 1][j], cost[i][j - 1]) + 1);
      if (i > 1 && j > 1 && a[i - 1] == b[j - 2] && a[i - 2] == b[j - 1]) {
        cost[i][j] = least(cost[i][j], cost[i - 2][j - 2] + 1);
      }
    }
  }
  return cost[rows][columns];
}

void nf_nearest_offer(nf_nearest *nearest, const char *candidate) {
  size_t distance = edit_distance(nearest->wanted, candidate);
  if (!nearest->best || distance < nearest->distance) {
    nearest->best = candidate;
    nearest->distance = distance;
  }
}

/* A name with more than a letter added, as in log10 or L.cost, means something else. */
static bool is_derived(const char *name, const char *stem) {
  const char *within = strcasestr(name, stem);
  size_t added = strlen(name) - strlen(stem);
  if (!within || added == 0) return false;
  char letter = nf_lower(name[within == name ? strlen(stem) : 0]);
  bool renumbers = nf_is_digit(letter) && *stem && nf_is_digit(stem[strlen(stem) - 1]);
  return added > 1 || !(renumbers || (letter >= 'a' && letter <= 'z'));
}

bool nf_nearest_suggest(const nf_nearest *nearest, nf_error *error) {
  if (!nearest->best || is_derived(nearest->wanted, nearest->best)) return false;
  size_t length = strnlen(nearest->wanted, MAX_COMPARED);
  size_t other = strnlen(nearest->best, MAX_COMPARED);
  if (2 * nearest->distance > (length > other ? length : other)) return false;
  nf_error_append(error, "; did you mean '%.80s'?", nearest->best);
  return true;
}

int nf_natural_compare(const char *left, const char *right) {
  const char *a = left;
  const char *b = right;
  while (*a && *b) {
    if (nf_is_digit(*a) && nf_is_digit(*b)) {
      while (*a == '0') a++;
      while (*b == '0') b++;
      size_t digits = 0;
      size_t other = 0;
      while (nf_is_digit(a[digits])) digits++;
      while (nf_is_digit(b[other])) other++;
      if (digits != other) return digits < other ? -1 : 1;
      int order = strncmp(a, b, digits);
      if (order != 0) return order;
      a += digits;
      b += digits;
    } else if (*a == *b) {
      a++;
      b++;
    } else {
      break;
    }
  }
  return *a != *b ? (unsigned char)*a - (unsigned char)*b : strcmp(left, right);
}
