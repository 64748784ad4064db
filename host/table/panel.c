#include "table/panel.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "base/limits.h"
#include "base/names.h"
#include "base/text.h"
#include "table/cells.h"

#define KEY_SEPARATOR '\x1F'

typedef struct {
  const nf_table *table;
  const nf_layout *layout;
  nf_arena *arena, scratch;
  nf_panel *panel;
  nf_error *error;
  nf_date_order date_order;
  /* By row of the table. */
  double *time;
  uint32_t *round, *player;
  uint32_t *order; /* the table's row for each row of the panel */
  nf_names rounds;
  nf_text joined;
} builder;

static bool read_name(const builder *b, size_t row, int column, const char **name) {
  *name = nf_table_cell(b->table, row, (size_t)column);
  return !nf_name_is_missing(*name) ||
         nf_table_reject(b->table, row, (size_t)column, b->error, NF_MISSING);
}

static bool holds_dates(const nf_table *table, size_t column) {
  for (size_t row = 0; row < table->rows; row++) {
    const char *cell = nf_table_cell(table, row, column);
    double value = 0;
    if (nf_cell_is_missing(cell)) continue;
    return !nf_cell_number(cell, '.', &value) && !nf_cell_number(cell, ',', &value);
  }
  return false;
}

static bool detect_formats(builder *b) {
  const nf_layout *layout = b->layout;
  int *numeric = NF_NEW(&b->scratch, int, layout->value_count + 2);
  if (!numeric) return nf_out_of_memory(b->error);
  size_t count = 0;
  for (size_t i = 0; i < layout->value_count; i++) {
    if (layout->values[i] >= 0 && layout->kinds[i] == NF_NUMBERS)
      numeric[count++] = layout->values[i];
  }
  b->panel->dated = layout->time >= 0 && holds_dates(b->table, (size_t)layout->time);
  if (layout->fixed >= 0) numeric[count++] = layout->fixed;
  if (layout->time >= 0 && !b->panel->dated) numeric[count++] = layout->time;
  b->panel->decimal_mark = layout->decimal_mark;
  b->date_order = layout->date_order;
  return (layout->decimal_mark ||
          nf_detect_decimal_mark(b->table, numeric, count, &b->panel->decimal_mark, b->error)) &&
         (!b->panel->dated || b->date_order != NF_ORDER_UNKNOWN ||
          nf_detect_date_order(b->table, (size_t)layout->time, &b->date_order, b->error));
}

static bool read_times(builder *b) {
  size_t column = (size_t)b->layout->time;
  for (size_t row = 0; row < b->table->rows; row++) {
    const char *cell = nf_table_cell(b->table, row, column);
    if (nf_cell_is_missing(cell)) {
      return nf_table_reject(b->table, row, column, b->error, NF_MISSING);
    }
    if (row > 0 && strcmp(cell, nf_table_cell(b->table, row - 1, column)) == 0) {
      b->time[row] = b->time[row - 1];
    } else if (!b->panel->dated) {
      if (!nf_read_number(b->table, row, column, b->panel->decimal_mark, &b->time[row], b->error)) {
        return false;
      }
    } else if (!nf_parse_date(cell, b->date_order, &b->time[row])) {
      return nf_table_reject(b->table, row, column, b->error,
                             "'%.40s' is not a number or a date such as 2020-03-31", cell);
    }
  }
  return true;
}

static bool same_round_cells(const builder *b, size_t row, size_t other) {
  for (size_t i = 0; i < b->layout->round_count; i++) {
    size_t column = (size_t)b->layout->round[i];
    if (strcmp(nf_table_cell(b->table, row, column), nf_table_cell(b->table, other, column)) != 0) {
      return false;
    }
  }
  return true;
}

/* A time that is part of the key is spelled one way, so that its spelling cannot split a round. */
static bool write_round_key(const builder *b, size_t row, nf_text *key) {
  key->size = 0;
  if (b->layout->round_count == 0) nf_text_number(key, (double)row + 1);
  for (size_t i = 0; i < b->layout->round_count; i++) {
    const char *name = NULL;
    if (!read_name(b, row, b->layout->round[i], &name)) return false;
    if (i > 0) nf_text_char(key, KEY_SEPARATOR);
    if (b->layout->round[i] != b->layout->time) {
      nf_text_add(key, name);
    } else {
      nf_text_add(key, (b->panel->dated ? nf_format_date : nf_format_exact)(b->time[row]).text);
    }
  }
  return !key->failure || nf_out_of_memory(b->error);
}

static bool number_rounds(builder *b) {
  nf_text key = {0};
  bool ok = true;
  for (size_t row = 0; ok && row < b->table->rows; row++) {
    if (row > 0 && b->layout->round_count + b->layout->player_count > 0 &&
        same_round_cells(b, row, row - 1)) {
      b->round[row] = b->round[row - 1];
      continue;
    }
    ok = write_round_key(b, row, &key);
    if (ok) b->round[row] = (uint32_t)nf_names_add(&b->rounds, &b->scratch, key.bytes);
    ok = ok && nf_arena_ok(&b->scratch, b->error);
  }
  nf_text_free(&key);
  return ok;
}

static int compare_names(const void *left, const void *right) {
  return nf_natural_compare(*(const char *const *)left, *(const char *const *)right);
}

int nf_panel_find(const char *const *sorted_names, size_t count, const char *name) {
  const char *const *found = bsearch(&name, sorted_names, count, sizeof name, compare_names);
  return found ? (int)(found - sorted_names) : -1;
}

int nf_pool_named(const nf_panel *panel, const char *name) {
  int pool = nf_panel_find(panel->pool_names, panel->pools, name);
  int player = nf_panel_find(panel->player_names, panel->players, name);
  return pool >= 0 || player < 0 ? pool : (int)panel->pool[player];
}

/* The cells, joined by slashes. */
static bool join_names(builder *b, size_t row, const int *columns, size_t width,
                       const char **name) {
  *name = "player";
  if (width == 1) return read_name(b, row, columns[0], name);
  b->joined.size = 0;
  for (size_t i = 0; i < width; i++) {
    if (!read_name(b, row, columns[i], name)) return false;
    if (i > 0) nf_text_char(&b->joined, '/');
    nf_text_add(&b->joined, *name);
    *name = b->joined.bytes;
  }
  return !b->joined.failure || nf_out_of_memory(b->error);
}

/* Numbers a column's values in the order of their names, so that row order cannot matter. */
static bool number_sorted(builder *b, const int *columns, size_t width, uint32_t *ids,
                          const char ***sorted, size_t *count) {
  nf_names names = {0};
  for (size_t row = 0; row < b->table->rows; row++) {
    const char *name = NULL;
    if (!join_names(b, row, columns, width, &name)) return false;
    ids[row] = (uint32_t)nf_names_add(&names, &b->scratch, name);
    if (names.count > NF_MAX_PLAYERS)
      return nf_table_reject(b->table, row, (size_t)columns[0], b->error,
                             "more than the limit of %d different names", NF_MAX_PLAYERS);
  }
  *count = names.count;
  *sorted = NF_NEW(b->arena, const char *, names.count);
  uint32_t *rank = NF_NEW(&b->scratch, uint32_t, names.count);
  for (size_t i = 0; *sorted && i < names.count; i++) {
    (*sorted)[i] = nf_arena_string(b->arena, names.items[i]);
  }
  if (!*sorted || b->arena->failed || b->scratch.failed) return nf_out_of_memory(b->error);
  qsort(*sorted, names.count, sizeof **sorted, compare_names);
  for (size_t i = 0; i < names.count; i++) rank[nf_names_find(&names, (*sorted)[i])] = (uint32_t)i;
  for (size_t row = 0; row < b->table->rows; row++) ids[row] = rank[ids[row]];
  return true;
}

/* Rejects a row whose cell differs from the first row of its round or player. */
static bool reject_mismatch(const builder *b, size_t row, size_t first, int column,
                            const char *owner) {
  return nf_table_reject(b->table, row, (size_t)column, b->error,
                         "'%.40s' differs from '%.40s' on line %u, which is of the same %s",
                         nf_table_cell(b->table, row, (size_t)column),
                         nf_table_cell(b->table, first, (size_t)column), b->table->lines[first],
                         owner);
}

static bool assign_pools(builder *b) {
  nf_panel *panel = b->panel;
  panel->pool = NF_NEW(b->arena, uint32_t, panel->players);
  if (!panel->pool) return nf_out_of_memory(b->error);
  if (b->layout->pool < 0) {
    panel->pools = panel->players;
    panel->pool_names = panel->player_names;
    for (uint32_t i = 0; i < panel->players; i++) panel->pool[i] = i;
    return true;
  }
  uint32_t *pool = NF_NEW(&b->scratch, uint32_t, b->table->rows);
  size_t *seen = NF_NEW(&b->scratch, size_t, panel->players); /* first row + 1 */
  if (!nf_arena_ok(&b->scratch, b->error) ||
      !number_sorted(b, &b->layout->pool, 1, pool, &panel->pool_names, &panel->pools)) {
    return false;
  }
  for (size_t row = 0; row < b->table->rows; row++) {
    uint32_t player = b->player[row];
    if (!seen[player]) seen[player] = row + 1;
    if (pool[row] != pool[seen[player] - 1]) {
      return reject_mismatch(b, row, seen[player] - 1, b->layout->pool, "player");
    }
    panel->pool[player] = pool[row];
  }
  return true;
}

static int compare_rows(const void *left, const void *right, void *context) {
  const builder *b = context;
  uint32_t i = *(const uint32_t *)left;
  uint32_t j = *(const uint32_t *)right;
  if (b->time[i] != b->time[j]) return b->time[i] < b->time[j] ? -1 : 1;
  if (b->round[i] != b->round[j]) return b->round[i] < b->round[j] ? -1 : 1;
  if (b->player[i] != b->player[j]) return b->player[i] < b->player[j] ? -1 : 1;
  return i < j ? -1 : 1;
}

static int compare_rounds(const void *left, const void *right, void *context) {
  const builder *b = context;
  return compare_rows(&b->order[*(const uint32_t *)left], &b->order[*(const uint32_t *)right],
                      context);
}

/* By player and then by round, with two counting sorts. Only the rounds are compared. */
static bool sort_rows(builder *b) {
  size_t rows = b->table->rows;
  nf_members by_player;
  nf_members by_round;
  uint32_t *rounds = nf_singletons(b->rounds.count, &b->scratch);
  uint32_t *rank = NF_NEW(&b->scratch, uint32_t, b->rounds.count);
  if (!nf_list_members(b->player, rows, b->panel->players, &b->scratch, &by_player)) return false;
  for (size_t row = 0; row < rows; row++) b->order[b->round[row]] = (uint32_t)row;
  qsort_r(rounds, b->rounds.count, sizeof *rounds, compare_rounds, b);
  for (uint32_t i = 0; i < b->rounds.count; i++) rank[rounds[i]] = i;
  for (size_t i = 0; i < rows; i++) b->order[i] = rank[b->round[by_player.members[i]]];
  if (!nf_list_members(b->order, rows, b->rounds.count, &b->scratch, &by_round)) return false;
  for (size_t i = 0; i < rows; i++) b->order[i] = by_player.members[by_round.members[i]];
  return true;
}

static bool order_rows(builder *b) {
  size_t rows = b->table->rows;
  size_t *seen = NF_NEW(&b->scratch, size_t, b->rounds.count); /* first row + 1 */
  if (!seen) return nf_out_of_memory(b->error);

  for (size_t row = 0; row < rows; row++) {
    b->order[row] = (uint32_t)row;
    if (!seen[b->round[row]]) seen[b->round[row]] = row + 1;
    size_t first = seen[b->round[row]] - 1;
    if (b->time[row] != b->time[first])
      return reject_mismatch(b, row, first, b->layout->time, "round");
  }
  size_t ordered = 1;
  while (ordered < rows && compare_rows(&b->order[ordered - 1], &b->order[ordered], b) < 0)
    ordered++;
  if (ordered < rows && !sort_rows(b)) return nf_out_of_memory(b->error);
  return true;
}

static bool open_round(builder *b, size_t round, size_t row) {
  nf_panel *panel = b->panel;
  char *name = nf_arena_string(b->arena, b->rounds.items[b->round[row]]);
  if (!name) return nf_out_of_memory(b->error);
  for (char *at = strchr(name, KEY_SEPARATOR); at; at = strchr(at, KEY_SEPARATOR)) *at = '/';
  panel->round_names[round] = name;
  if (panel->times) panel->times[round] = b->time[row];
  return true;
}

static bool number_clusters(builder *b) {
  nf_panel *panel = b->panel;
  for (size_t way = 0; way < panel->cluster_ways; way++) {
    nf_names names = {0};
    for (size_t i = 0; i < panel->rows; i++) {
      const char *name = NULL;
      if (!read_name(b, b->order[i], b->layout->cluster[way], &name)) return false;
      panel->cluster[way][i] = (uint32_t)nf_names_add(&names, &b->scratch, name);
    }
    panel->clusters[way] = names.count;
  }
  return nf_arena_ok(&b->scratch, b->error);
}

bool nf_panel_reallocate(nf_panel *panel, nf_arena *arena) {
  const nf_column *described = panel->columns;
  panel->round_start = NF_NEW(arena, size_t, panel->rounds + 1);
  panel->round_names = NF_NEW(arena, const char *, panel->rounds);
  for (size_t way = 0; way < panel->cluster_ways; way++)
    panel->cluster[way] = NF_NEW(arena, uint32_t, panel->rows);
  panel->times = panel->timed ? NF_NEW(arena, double, panel->rounds) : NULL;
  panel->player = NF_NEW(arena, uint32_t, panel->rows);
  panel->line = NF_NEW(arena, uint32_t, panel->rows);
  panel->fixed = NF_NEW(arena, bool, panel->rows);
  panel->columns = NF_NEW(arena, nf_column, panel->column_count);
  for (size_t c = 0; panel->columns && c < panel->column_count; c++) {
    if (described) panel->columns[c] = described[c];
    panel->columns[c].values = NF_NEW(arena, double, panel->rows);
  }
  return !arena->failed;
}

static bool hint_at_keys(const builder *b) {
  if (b->layout->round_count == 0)
    nf_error_append(b->error, "; without columns.round the table is one round");
  if (b->layout->player_count == 0)
    nf_error_append(b->error, "; without columns.player there is one player");
  return false;
}

static bool fill_rounds(builder *b) {
  nf_panel *panel = b->panel;
  panel->rounds = b->rounds.count;
  if (!nf_panel_reallocate(panel, b->arena)) return nf_out_of_memory(b->error);
  for (size_t i = 0, opened = 0; i < panel->rows; i++) {
    size_t row = b->order[i];
    panel->player[i] = b->player[row];
    panel->line[i] = b->table->lines[row];
    if (i == 0 || b->round[row] != b->round[b->order[i - 1]]) {
      if (!open_round(b, opened++, row)) return false;
    } else if (panel->player[i] == panel->player[i - 1] && !b->layout->is_log) {
      return nf_table_reject(
                 b->table, row,
                 (size_t)(b->layout->player_count ? b->layout->player : b->layout->round)[0],
                 b->error, "player '%.60s' is repeated in round '%.60s', first on line %u",
                 panel->player_names[panel->player[i]], panel->round_names[opened - 1],
                 panel->line[i - 1]) ||
             hint_at_keys(b);
    }
    panel->round_start[opened] = i + 1;
    size_t size = i + 1 - panel->round_start[opened - 1];
    if (size > panel->largest_round) panel->largest_round = size;
  }

  return true;
}

static bool read_fixed(const builder *b, size_t row, bool *fixed) {
  size_t column = (size_t)b->layout->fixed;
  double value = 0;
  if (!nf_read_number(b->table, row, column, b->panel->decimal_mark, &value, b->error))
    return false;
  *fixed = value != 0 && !isnan(value);
  return !isnan(value) || b->layout->is_log ||
         nf_table_reject(b->table, row, column, b->error, NF_MISSING);
}

int nf_missing_in_log(const nf_table *table, const nf_layout *layout, size_t row) {
  for (size_t a = 0; layout->is_log && a < layout->decision_count; a++) {
    int column = layout->values[a];
    const char *cell = column < 0 ? "" : nf_table_cell(table, row, (size_t)column);
    if (*cell && nf_cell_is_missing(cell)) return column;
  }
  return NF_NO_COLUMN;
}

static bool read_value(builder *b, size_t row, size_t c, double *value) {
  size_t column = (size_t)b->layout->values[c];
  nf_panel *panel = b->panel;
  if (b->layout->kinds[c] == NF_NUMBERS)
    return nf_read_number(b->table, row, column, panel->decimal_mark, value, b->error);
  const char *cell = nf_table_cell(b->table, row, column);
  if (b->layout->kinds[c] == NF_COMPARED && nf_cell_number(cell, panel->decimal_mark, value))
    return true;
  *value = nf_name_is_missing(cell) ? NAN : nf_label_code(cell);
  return !nf_is_text_code(*value) || nf_names_add(&panel->texts, b->arena, cell) >= 0 ||
         nf_out_of_memory(b->error);
}

static bool fill_values(builder *b) {
  nf_panel *panel = b->panel;
  for (size_t row = 0; row < b->table->rows; row++) {
    int column = nf_missing_in_log(b->table, b->layout, row);
    if (column >= 0) {
      return nf_table_reject(b->table, row, (size_t)column, b->error,
                             NF_MISSING ". For an exit, leave the cell empty");
    }
  }
  for (size_t c = 0; c < panel->column_count; c++) {
    int column = b->layout->values[c];
    panel->columns[c].position =
        column < 0 || b->table->reshaped || (size_t)column + b->table->computed >= b->table->columns
            ? 0
            : (size_t)column + 1;
    if (column >= 0)
      panel->columns[c].name = nf_arena_string(b->arena, nf_table_header(b->table, (size_t)column));
  }
  if (!nf_arena_ok(b->arena, b->error)) return false;
  for (size_t i = 0; i < panel->rows; i++) {
    if (b->layout->fixed >= 0 && !read_fixed(b, b->order[i], &panel->fixed[i])) return false;
    for (size_t c = 0; c < panel->column_count; c++) {
      panel->columns[c].values[i] = NAN;
      if (b->layout->values[c] >= 0 &&
          !read_value(b, b->order[i], c, &panel->columns[c].values[i])) {
        return false;
      }
    }
  }
  return true;
}

bool nf_panel_build(const nf_table *table, const nf_layout *layout, nf_arena *arena,
                    nf_panel *panel, nf_error *error) {
  *panel =
      (nf_panel){.name = table->name,
                 .rows = table->rows,
                 .column_count = layout->value_count,
                 .timed = layout->time >= 0,
                 .cluster_ways = (size_t)(layout->cluster[0] >= 0) + (layout->cluster[1] >= 0)};
  builder b = {.table = table, .layout = layout, .arena = arena, .panel = panel, .error = error};
  b.time = NF_NEW(&b.scratch, double, table->rows);
  b.round = NF_NEW(&b.scratch, uint32_t, table->rows);
  b.player = NF_NEW(&b.scratch, uint32_t, table->rows);
  b.order = NF_NEW(&b.scratch, uint32_t, table->rows);
  bool ok = nf_arena_ok(&b.scratch, error) && detect_formats(&b) &&
            (layout->time < 0 || read_times(&b)) && number_rounds(&b) &&
            number_sorted(&b, layout->player, layout->player_count, b.player, &panel->player_names,
                          &panel->players) &&
            assign_pools(&b) && order_rows(&b) && fill_rounds(&b) && number_clusters(&b) &&
            fill_values(&b);
  if (ok && layout->origins) memcpy(layout->origins, b.order, table->rows * sizeof *b.order);
  nf_text_free(&b.joined);
  nf_arena_free(&b.scratch);
  return ok;
}

void nf_panel_error(const nf_panel *panel, size_t row, int column, nf_error *error,
                    const char *format, ...) {
  nf_error_set(error, NASHFIT_BAD_INPUT, "%s, line %u", panel->name, panel->line[row]);
  if (column >= 0 && panel->columns[column].position == 0) {
    nf_error_append(error, " (%.60s)", panel->columns[column].name);
  } else if (column >= 0) {
    nf_error_append(error, ", column %zu (%.60s)", panel->columns[column].position,
                    panel->columns[column].name);
  }
  nf_error_append(error, ": ");
  va_list arguments;
  va_start(arguments, format);
  nf_error_append_list(error, format, arguments);
  va_end(arguments);
}
