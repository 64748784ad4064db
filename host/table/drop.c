#include "table/drop.h"

#include <string.h>

#include "base/names.h"
#include "base/text.h"
#include "table/cells.h"

static bool nothing_left(const char *name, nf_error *error) {
  return nf_reject(error, "%s: no row is left once those with missing values are dropped", name);
}

static bool is_unlabelled(const nf_table *table, const nf_layout *layout, size_t row) {
  const int names[] = {layout->pool, layout->cluster[0], layout->cluster[1]};
  const int numbers[] = {layout->time, layout->is_log ? NF_NO_COLUMN : layout->fixed};
  bool missing = nf_missing_in_log(table, layout, row) >= 0;
  for (size_t i = 0; i < layout->round_count; i++)
    missing |= nf_name_is_missing(nf_table_cell(table, row, (size_t)layout->round[i]));
  for (size_t i = 0; i < layout->player_count; i++)
    missing |= nf_name_is_missing(nf_table_cell(table, row, (size_t)layout->player[i]));
  for (size_t i = 0; i < 3; i++)
    missing |= names[i] >= 0 && nf_name_is_missing(nf_table_cell(table, row, (size_t)names[i]));
  for (size_t i = 0; i < 2; i++)
    missing |= numbers[i] >= 0 && nf_cell_is_missing(nf_table_cell(table, row, (size_t)numbers[i]));
  return missing;
}

static const char *round_key(const nf_table *table, const nf_layout *layout, size_t row,
                             nf_text *key) {
  key->size = 0;
  for (size_t i = 0; i < layout->round_count; i++) {
    nf_text_add(key, nf_table_cell(table, row, (size_t)layout->round[i]));
    nf_text_char(key, '\x1F');
  }
  return key->failure || !key->size ? "" : key->bytes;
}

bool nf_table_drop_unlabelled(nf_table *table, const nf_layout *layout, nf_drop_rule rule,
                              size_t *dropped, nf_error *error) {
  if (rule == NF_DROP_NOTHING) return true;
  nf_arena scratch = {0};
  nf_names spoiled = {0};
  nf_text key = {0};
  for (size_t row = 0; rule == NF_DROP_ROUNDS && row < table->rows; row++) {
    if (layout->round_count > 0 && is_unlabelled(table, layout, row))
      (void)nf_names_add(&spoiled, &scratch, round_key(table, layout, row, &key));
  }
  size_t kept = 0;
  for (size_t row = 0; row < table->rows; row++) {
    if (is_unlabelled(table, layout, row) ||
        (spoiled.count > 0 && nf_names_find(&spoiled, round_key(table, layout, row, &key)) >= 0))
      continue;
    memmove(table->cells + (kept + 1) * table->columns, table->cells + (row + 1) * table->columns,
            table->columns * sizeof *table->cells);
    table->lines[kept++] = table->lines[row];
  }
  *dropped += table->rows - kept;
  table->rows = kept;
  bool ok = !scratch.failed && !key.failure;
  nf_text_free(&key);
  nf_arena_free(&scratch);
  return ok ? kept > 0 || nothing_left(table->name, error) : nf_out_of_memory(error);
}

bool nf_panel_drop(nf_panel *panel, const bool *marked, nf_drop_rule rule, size_t *dropped,
                   nf_error *error) {
  size_t rows = 0;
  size_t rounds = 0;
  for (size_t round = 0, begin = 0; round < panel->rounds; round++) {
    size_t end = panel->round_start[round + 1];
    bool spoiled = rule == NF_DROP_ROUNDS && memchr(marked + begin, true, end - begin);
    for (size_t row = begin; row < end && !spoiled; row++) {
      if (marked[row]) continue;
      panel->player[rows] = panel->player[row];
      panel->line[rows] = panel->line[row];
      panel->fixed[rows] = panel->fixed[row];
      if (panel->position) panel->position[rows] = panel->position[row];
      for (size_t l = 0; l < panel->lag_count; l++) panel->lags[l][rows] = panel->lags[l][row];
      for (size_t way = 0; way < panel->cluster_ways; way++)
        panel->cluster[way][rows] = panel->cluster[way][row];
      for (size_t c = 0; c < panel->column_count; c++)
        panel->columns[c].values[rows] = panel->columns[c].values[row];
      rows++;
    }
    begin = end;
    if (rows == panel->round_start[rounds]) continue;
    panel->round_names[rounds] = panel->round_names[round];

    if (panel->times) panel->times[rounds] = panel->times[round];
    panel->round_start[++rounds] = rows;
  }
  *dropped += panel->rows - rows;
  panel->rows = rows;
  panel->rounds = rounds;

  return rows > 0 || nothing_left(panel->name, error);
}
