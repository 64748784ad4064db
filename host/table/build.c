#include "table/build.h"

#include <stdlib.h>
#include <string.h>

#include "base/limits.h"
#include "base/text.h"
#include "message/message.h"
#include "sheet/cells.h"
#include "sheet/spelling.h"
#include "table/order.h"
#include "table/values.h"

#define KEY_SEPARATOR '\x1F'

typedef struct {
  const nf_table *table;
  const nf_layout *layout;
  nf_arena *arena, scratch;
  nf_panel *panel;
  nf_error *error;
  /* By row of the table. */
  double *time;
  uint32_t *round, *player;
  uint32_t *order; /* the table's row for each row of the panel */
  nf_names rounds;
  const double *clock; /* [rounds], or NULL */
  nf_text joined;
} builder;

static bool read_name(const builder *b, size_t row, int column, const char **name) {
  *name = nf_table_cell(b->table, row, (size_t)column);
  if (b->table->has_invalid_text && !nf_check_text(b->table, row, (size_t)column, b->error))
    return false;
  if (**name == '"' && (*name)[-1] != '"' && b->table->delimiter)
    return nf_table_reject(
        b->table, row, (size_t)column, b->error,
        "a quote is misplaced or never closed; within a quoted cell, write \" as \"\"");
  return !nf_name_is_missing(*name) ||
         nf_table_reject(b->table, row, (size_t)column, b->error, NF_MISSING "%s",
                         strcmp(*name, "NA") == 0 ? ". If NA is a name, put it in quotes" : "");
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
  if (b->layout->round_count == 1) nf_note_near_names(b->table, b->layout->round[0], &b->rounds);
  return ok;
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
    ids[row] =
        (uint32_t)nf_names_add_after(&names, &b->scratch, name, row ? (int)ids[row - 1] : -1);
    if (names.count > NF_MAX_PLAYERS)
      return nf_table_reject(b->table, row, (size_t)columns[0], b->error,
                             "more than the limit of %d different names", NF_MAX_PLAYERS);
  }
  if (width == 1) nf_note_near_names(b->table, columns[0], &names);
  *count = names.count;
  *sorted = NF_NEW(b->arena, const char *, names.count);
  uint32_t *rank = NF_NEW(&b->scratch, uint32_t, names.count);
  for (size_t i = 0; *sorted && i < names.count; i++) {
    (*sorted)[i] = nf_arena_string(b->arena, names.items[i]);
  }
  if (!*sorted || b->arena->failed || b->scratch.failed) return nf_out_of_memory(b->error);
  qsort(*sorted, names.count, sizeof **sorted, nf_compare_names);
  for (size_t i = 0; i < names.count; i++) rank[nf_names_find(&names, (*sorted)[i])] = (uint32_t)i;
  for (size_t row = 0; row < b->table->rows; row++) ids[row] = rank[ids[row]];
  return true;
}

/* Rejects a row whose cell differs from the first row of its round or player. */
static bool reject_mismatch(const builder *b, size_t row, size_t first, int column,
                            const char *owner) {
  return nf_table_reject(b->table, row, (size_t)column, b->error,
                         "'%.40s' differs from '%.40s' on %s, which is of the same %s",
                         nf_table_cell(b->table, row, (size_t)column),
                         nf_table_cell(b->table, first, (size_t)column),
                         nf_table_row(b->table, first).text, owner);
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

/* Without a time column, the rounds' ranks stand for their times. */
static bool order_by_names(builder *b) {
  nf_round_keys keys = {b->table,          b->layout, b->rounds.count,
                        b->panel->players, b->round,  b->player};
  nf_round_order order;
  if (b->layout->time >= 0 || b->layout->round_count == 0) return true;
  if (!nf_order_rounds(&keys, &b->scratch, &order, b->error)) return false;
  for (size_t row = 0; order.rank && row < b->table->rows; row++)
    b->time[row] = order.rank[b->round[row]];
  b->clock = order.clock;
  b->panel->by_names = order.rank != NULL;
  b->panel->ordered = order.ordered;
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
  if (panel->clock) panel->clock[round] = b->clock[b->round[row]];
  return true;
}

static bool number_clusters(builder *b) {
  nf_panel *panel = b->panel;
  for (size_t way = 0; way < panel->cluster_ways; way++) {
    nf_names names = {0};
    for (size_t i = 0; i < panel->rows; i++) {
      const char *name = NULL;
      bool named = read_name(b, b->order[i], b->layout->cluster[way], &name);
      if (!named && (!panel->spoiled || !nf_name_is_missing(name))) return false;
      if (!named) panel->spoiled[i] = true;
      panel->cluster[way][i] = (uint32_t)nf_names_add_after(
          &names, &b->scratch, name, i ? (int)panel->cluster[way][i - 1] : -1);
    }
    panel->clusters[way] = names.count;
    nf_note_near_names(b->table, b->layout->cluster[way], &names);
  }
  return nf_arena_ok(&b->scratch, b->error);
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
  if (b->layout->lenient) panel->spoiled = NF_NEW(b->arena, bool, panel->rows);
  if (b->clock) panel->clock = NF_NEW(b->arena, double, panel->rounds);
  panel->left_out = b->table->left_out;
  if (!nf_panel_reallocate(panel, b->arena)) return nf_out_of_memory(b->error);
  for (size_t i = 0, opened = 0; i < panel->rows; i++) {
    size_t row = b->order[i];
    panel->player[i] = b->player[row];
    panel->line[i] = b->table->lines[row];
    if (panel->left_out) panel->left_out[i] = b->table->left_out[row];
    if (i == 0 || b->round[row] != b->round[b->order[i - 1]]) {
      if (!open_round(b, opened++, row)) return false;
    } else if (panel->player[i] == panel->player[i - 1] && !b->layout->is_log) {
      return nf_table_reject(
                 b->table, row,
                 (size_t)(b->layout->player_count ? b->layout->player : b->layout->round)[0],
                 b->error, "player '%.60s' is repeated in round '%.60s', first on %s",
                 panel->player_names[panel->player[i]], panel->round_names[opened - 1],
                 nf_panel_row(panel, i - 1).text) ||
             hint_at_keys(b);
    }
    panel->round_start[opened] = i + 1;
    size_t size = i + 1 - panel->round_start[opened - 1];
    if (size > panel->largest_round) panel->largest_round = size;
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
                 .ordered = layout->time >= 0,
                 .cluster_ways = (size_t)(layout->cluster[0] >= 0) + (layout->cluster[1] >= 0)};
  panel->row_names = table->row_names;
  if (table->row_names.names)
    panel->row_names.names = nf_message_copy(arena, table->row_names.names);
  builder b = {.table = table, .layout = layout, .arena = arena, .panel = panel, .error = error};
  b.time = NF_NEW(&b.scratch, double, table->rows);
  b.round = NF_NEW(&b.scratch, uint32_t, table->rows);
  b.player = NF_NEW(&b.scratch, uint32_t, table->rows);
  b.order = NF_NEW(&b.scratch, uint32_t, table->rows);
  bool ok = nf_arena_ok(&b.scratch, error) &&
            (layout->time < 0 ||
             nf_read_times(table, layout->time, layout->style, b.time, &panel->dated, error)) &&
            number_rounds(&b) &&
            number_sorted(&b, layout->player, layout->player_count, b.player, &panel->player_names,
                          &panel->players) &&
            assign_pools(&b) && order_by_names(&b) && order_rows(&b) && fill_rounds(&b) &&
            number_clusters(&b) && nf_fill_values(table, layout, b.order, arena, panel, error);
  if (ok && layout->origins) memcpy(layout->origins, b.order, table->rows * sizeof *b.order);
  nf_text_free(&b.joined);
  nf_arena_free(&b.scratch);
  return ok;
}
