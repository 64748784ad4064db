#include "game/aliases.h"

#include <string.h>

#include "base/number.h"

enum { MOST_ALIASES = 10000 };

static bool is_numeric(const nf_compiled_model *compiled, int column) {
  return column >= 0 &&
         (compiled->column_coded[column] || compiled->column_kinds[column] == NF_NUMBERS);
}

bool nf_wants_codes(const nf_compiled_model *compiled, int column) {
  return column >= 0 &&
         (is_numeric(compiled, column) || is_numeric(compiled, compiled->column_partner[column]));
}

static bool names_levels(const nf_compiled_model *compiled, int column) {
  bool names = column == compiled->summary_column;
  for (size_t id = 0; id < compiled->parameters.count; id++) names |= compiled->by[id] == column;
  return names && nf_wants_codes(compiled, column);
}

static void add_alias(nf_aliases *aliases, int column, const char *code, const char *text,
                      nf_arena *arena) {
  double value = 0;
  if (!nf_parse_number(code, &value) || strcmp(nf_format_exact(value).text, text) == 0) return;
  aliases->items = nf_arena_grow(arena, aliases->items, aliases->count, sizeof(nf_alias));
  if (aliases->items)
    aliases->items[aliases->count++] = (nf_alias){
        column, nf_arena_string(arena, nf_format_exact(value).text), nf_arena_string(arena, text)};
}

bool nf_list_aliases(const nf_compiled_model *compiled, const nf_table *table, nf_label_sets sets,
                     nf_arena *arena, nf_aliases *aliases) {
  for (int column = 0; column < (int)compiled->columns.count; column++) {
    const char *name = compiled->columns.items[column];
    int at = names_levels(compiled, column) ? nf_table_find(table, name) : -1;
    const pb_value_labels *set = at < 0 ? NULL : nf_labels_of_column(sets, name);
    for (size_t i = 0; set && !set->by_code && i < set->n_codes && !arena->failed; i++)
      add_alias(aliases, column, set->codes[i], set->labels[i], arena);
    nf_names seen = {0};
    for (size_t row = 0;
         at >= 0 && !set && row < table->rows && aliases->count < MOST_ALIASES && !arena->failed;
         row++) {
      const char *cell = nf_table_cell(table, row, (size_t)at);
      size_t known = seen.count;
      if (nf_names_add(&seen, arena, cell) == (int)known)
        add_alias(aliases, column, cell, cell, arena);
    }
  }
  return !arena->failed;
}

int nf_find_level(nf_aliases aliases, int column, const nf_levels *levels, const char *name) {
  for (size_t i = 0; i < aliases.count; i++) {
    if (aliases.items[i].column == column && strcmp(aliases.items[i].text, name) == 0)
      return nf_panel_find(levels->names, levels->count, aliases.items[i].number);
  }
  int level = nf_panel_find(levels->names, levels->count, name);
  double value = 0;
  return level < 0 &&
                 (!nf_is_text_code(nf_label_code(name)) ||
                  (column >= 0 && !name[strspn(name, "0123456789")])) &&
                 nf_parse_number(name, &value)
             ? nf_panel_find(levels->names, levels->count, nf_format_exact(value).text)
             : level;
}

const char *nf_alias_of(nf_aliases aliases, int column, const char *name) {
  for (size_t i = 0; i < aliases.count; i++) {
    if (aliases.items[i].column == column && strcmp(aliases.items[i].number, name) == 0)
      return aliases.items[i].text;
  }
  return name;
}
