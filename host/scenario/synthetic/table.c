#include "scenario/synthetic/table.h"

#include <stdio.h>
#include <string.h>

#include "base/number.h"
#include "message/csv.h"

/* Row i of the panel has its value at i × stride. Without values, the table's text is copied. */
typedef struct {
  const char *name;
  const double *values;
  size_t stride;
} written_column;

typedef struct {
  written_column *items;
  size_t count;
} column_list;

/* In place of the table's column, or if that is negative after the others. */
static void put(column_list *list, int found, written_column column) {
  if (found >= 0) column.name = list->items[found].name;
  list->items[found >= 0 ? (size_t)found : list->count++] = column;
}

static void list_panel_columns(const nf_synthesis *s, const nf_simulation *played,
                               column_list *list) {
  const nf_compiled_model *compiled = &s->scenario.compiled;
  size_t d = (size_t)compiled->decision_count;
  for (size_t c = 0; c < s->scenario.panel.column_count; c++) {
    const nf_column *column = &s->scenario.panel.columns[c];
    bool is_computed = nf_recipe_for(compiled, column->name, NF_FOR_COLUMN);
    int found = is_computed ? NF_NO_COLUMN : nf_table_find(&s->table, column->name);
    bool is_outcome = false;
    for (size_t e = 0; e < compiled->solved_count; e++)
      is_outcome |= compiled->solved[e].column == (int)c;
    if (c < d) {
      put(list, found, (written_column){column->name, played->values + c, d});
    } else if (is_outcome || (found >= 0 && compiled->column_kinds[c] == NF_NUMBERS)) {
      put(list, found, (written_column){column->name, nf_simulated_column(played, (int)c), 1});
    }
  }
}

static void list_drawn_parameter(nf_synthesis *s, const double *theta, int id, column_list *list) {
  const nf_game *game = &s->scenario.game;
  const char *name =
      nf_arena_printf(&s->scenario.arena, "true_%s", game->compiled->parameters.items[id]);
  double *values = NF_NEW(&s->scenario.arena, double, game->panel->rows);
  if (!name || !values) return;
  for (size_t row = 0; row < game->panel->rows; row++)
    values[row] = theta[nf_slot_of(game, id, row)];
  put(list, nf_table_find(&s->table, name), (written_column){name, values, 1});
}

/* With a decimal comma only where the model insists on one. */
static void write_number(const nf_synthesis *s, double value, char end, nf_text *out) {
  nf_digits digits = nf_format_exact(value);
  char *point = strchr(digits.text, '.');
  if (point && s->scenario.compiled.model->format->decimal == NASHFIT__V1__FORMAT__DECIMAL__comma) {
    *point = ',';
    nf_text_printf(out, "\"%s\"%c", digits.text, end);
  } else {
    nf_csv_number(value, end, out);
  }
}

/* A row that the model leaves out is copied, since lag() or a link may read it. It gets the
 * others' decimal mark. */
static void copy_cell(const nf_synthesis *s, const char *cell, char end, nf_text *out) {
  char digits[64];
  double value = 0;
  (void)snprintf(digits, sizeof digits, "%s", cell);
  char *mark = s->scenario.panel.decimal_mark == ',' ? strchr(digits, ',') : NULL;
  if (mark) *mark = '.';
  if (nf_parse_number(digits, &value)) {
    write_number(s, value, end, out);
  } else {
    nf_csv_text(cell, end, out);
  }
}

bool nf_write_synthetic_table(nf_synthesis *s, const nf_simulation *played, const double *theta,
                              const bool *drawn, nf_text *out, nf_error *error) {
  const nf_compiled_model *compiled = &s->scenario.compiled;
  const nf_panel *panel = &s->scenario.panel;
  const nf_table *table = &s->table;
  nf_arena *arena = &s->scenario.arena;
  column_list list = {NF_NEW(arena, written_column,
                             table->columns + panel->column_count + compiled->parameters.count),
                      table->columns};
  size_t *row_at = NF_NEW(arena, size_t, table->lines[table->rows - 1] + 1); /* the panel's + 1 */
  if (!nf_arena_ok(arena, error)) return false;
  for (size_t c = 0; c < table->columns; c++) list.items[c].name = nf_table_header(table, c);
  list_panel_columns(s, played, &list);
  for (size_t id = 0; id < compiled->parameters.count; id++) {
    if (drawn[id]) list_drawn_parameter(s, theta, (int)id, &list);
  }
  for (size_t row = 0; row < panel->rows; row++) row_at[panel->line[row]] = row + 1;
  for (size_t c = 0; c < list.count; c++)
    nf_csv_text(list.items[c].name, c + 1 < list.count ? ',' : '\n', out);
  for (size_t i = 0; i < table->rows; i++) {
    size_t row = row_at[table->lines[i]];
    for (size_t c = 0; c < list.count; c++) {
      const written_column *column = &list.items[c];
      char end = c + 1 < list.count ? ',' : '\n';
      if (row && column->values) {
        write_number(s, column->values[(row - 1) * column->stride], end, out);
      } else if (column->values) {
        copy_cell(s, c < table->columns ? nf_table_cell(table, i, c) : "", end, out);
      } else {
        nf_csv_text(nf_table_cell(table, i, c), end, out);
      }
    }
  }
  return nf_arena_ok(arena, error) && (!out->failure || nf_out_of_memory(error));
}
