#include "table/labels.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "base/ascii.h"
#include "base/number.h"

/* 7, 7.0 and 2.5 are numbers. 007 and 1.10 are text, since 7 and 1.1 may be other labels. */
static bool is_plain_number(const char *text, double *value) {
  const char *digits = text + (*text == '-');
  size_t whole = strspn(digits, "0123456789");
  if (whole == 0 || whole > 15 || (*digits == '0' && whole > 1) || !nf_parse_number(text, value))
    return false;
  const char *rest = digits + whole + (digits[whole] == '.');
  return rest[strspn(rest, "0")] == '\0' || strcmp(nf_format_exact(*value).text, text) == 0;
}

double nf_label_code(const char *text) {
  double value = 0;
  if (is_plain_number(text, &value)) return value;
  uint64_t hash = nf_hash(NF_HASH_START, text, strlen(text));
  hash = (hash ^ hash >> 32) * 0x9E3779B97F4A7C15U;
  return ldexp(1 + (double)(hash >> 12) * 0x1p-52, 400 + (int)(hash >> 3 & 511));
}

static uint64_t key_of(double value) {
  uint64_t key = 0;
  if (value != 0) memcpy(&key, &value, sizeof key);
  return key;
}

bool nf_number_values(const double *values, size_t rows, nf_arena *arena, nf_numbering *numbering) {
  uint64_t *keys = malloc((rows + 1) * sizeof *keys);
  for (size_t row = 0; keys && row < rows; row++) keys[row] = key_of(values[row]);
  arena->failed |= !keys;
  bool ok = keys && nf_number_keys(keys, rows, arena, numbering);
  free(keys);
  return ok;
}

typedef struct {
  double value;
  const char *name;
  uint32_t number;
} level;

static int compare_levels(const void *left, const void *right) {
  return nf_natural_compare(((const level *)left)->name, ((const level *)right)->name);
}

static int compare_values(const void *left, const void *right) {
  double gap = ((const level *)left)->value - ((const level *)right)->value;
  return (gap > 0) - (gap < 0);
}

bool nf_levels_of(const double *values, size_t rows, const nf_names *texts, nf_arena *arena,
                  nf_levels *levels) {
  nf_numbering found;
  if (!nf_number_values(values, rows, arena, &found)) return false;
  level *all = NF_NEW(arena, level, found.count);
  level *coded = NF_NEW(arena, level, texts->count);
  const char **names = NF_NEW(arena, const char *, found.count);
  if (arena->failed) return false;
  for (size_t i = 0; i < texts->count; i++)
    coded[i] = (level){nf_label_code(texts->items[i]), texts->items[i], 0};
  qsort(coded, texts->count, sizeof *coded, compare_values);
  size_t count = 0;
  for (uint32_t i = 0; i < found.count; i++) {
    level own = {values[found.first[i]], NULL, i};
    found.first[i] = 0;
    if (isnan(own.value)) continue;
    const level *text = bsearch(&own, coded, texts->count, sizeof *coded, compare_values);
    own.name = text ? text->name : nf_arena_string(arena, nf_format_exact(own.value).text);
    all[count++] = own;
  }
  if (arena->failed) return false;
  qsort(all, count, sizeof *all, compare_levels);
  names[0] = "";
  for (uint32_t i = 0; i < count; i++) {
    names[i] = all[i].name;
    found.first[all[i].number] = i;
  }
  for (size_t row = 0; row < rows; row++) found.of[row] = found.first[found.of[row]];
  *levels = (nf_levels){count ? count : 1, found.of, names, 0};
  return true;
}
