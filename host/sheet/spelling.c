#include "sheet/spelling.h"

#include <string.h>

#include "base/ascii.h"

enum { MOST_COMPARED = 20000 };

/* Past a whole number's digits, or NULL. */
static char *past_whole(char *cell) {
  cell += *cell == '-';
  if (!nf_is_digit(*cell)) return NULL;
  while (nf_is_digit(*cell)) cell++;
  return cell;
}

/* 1.000 may be a thousand. */
static bool is_idle_fraction(const char *rest) {
  size_t zeros = *rest == '.' || *rest == ',' ? strspn(rest + 1, "0") : 0;
  return zeros > 0 && zeros != 3 && !rest[1 + zeros];
}

void nf_settle_names(nf_table *table, int column) {
  bool bare = false;
  bool idle = false;
  bool has_na = false;
  bool codes = false;
  bool others = false;
  for (size_t row = 0; column >= 0 && row < table->rows; row++) {
    char *cell = table->pool + *nf_table_offset(table, row, column);
    const char *rest = past_whole(cell);
    bare |= rest && !*rest;
    idle |= rest && *rest && is_idle_fraction(rest);
    bool is_na = *cell == 'N' && strcmp(cell, "NA") == 0;
    has_na |= is_na;
    if (is_na || !*cell || others) continue;
    /* Where other names stand in quotes, R has left a missing one without. */
    codes = !cell[strspn(cell, "ABCDEFGHIJKLMNOPQRSTUVWXYZ")] && cell[1] && cell[-1] != '"';
    others = !codes;
  }
  for (size_t row = 0; ((bare && idle) || (has_na && codes)) && row < table->rows; row++) {
    char *cell = table->pool + *nf_table_offset(table, row, column);
    char *rest = past_whole(cell);
    if (rest && is_idle_fraction(rest)) *rest = '\0';
    if (codes && strcmp(cell, "NA") == 0) *nf_table_offset(table, row, column) = NF_NAMED_NA;
  }
}

void nf_note_near_names(const nf_table *table, int column, const nf_names *names) {
  nf_arena scratch = {0};
  nf_names folded = {0};
  for (size_t i = 0; names->count <= MOST_COMPARED && i < names->count; i++) {
    char *name = nf_arena_string(&scratch, names->items[i]);
    if (!name) break;
    while (*name == '0' && nf_is_digit(name[1])) name++;
    char *to = name;
    for (const char *at = name; *at; at++) {
      bool no_break = strncmp(at, "\xC2\xA0", 2) == 0;
      at += no_break;
      *to++ = (char)(no_break ? ' ' : nf_lower(*at));
    }
    *to = '\0';
    int first = nf_names_add(&folded, &scratch, name);
    if (first < 0 || (size_t)first == i) continue;
    nf_note(table->notes, "%s: '%.40s' and '%.40s' in '%.60s' are taken as different names.",
            table->name, names->items[first], names->items[i],
            nf_table_header(table, (size_t)column));
    break;
  }
  nf_arena_free(&scratch);
}
