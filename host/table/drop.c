#include "table/drop.h"

#include <stdlib.h>
#include <string.h>

#include "base/names.h"
#include "base/numbering.h"
#include "sheet/cells.h"

bool nf_row_is_unlabelled(const nf_table *table, const nf_layout *layout, size_t row) {
  const int names[] = {layout->pool, layout->lenient ? NF_NO_COLUMN : layout->cluster[0],
                       layout->lenient ? NF_NO_COLUMN : layout->cluster[1]};
  const int numbers[] = {layout->time,
                         layout->is_log || layout->lenient ? NF_NO_COLUMN : layout->fixed};
  bool missing = false;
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

static uint64_t hash_cells(uint64_t hash, const nf_table *table, size_t row, const int *columns,
                           size_t count) {
  for (size_t i = 0; i < count; i++) {
    const char *cell = nf_table_cell(table, row, (size_t)columns[i]);
    hash = nf_hash(hash, cell, strlen(cell) + 1);
  }
  return hash;
}

bool *nf_mark_alike(const nf_table *table, const nf_layout *layout, bool by_player,
                    const bool *marked, nf_arena *arena) {
  uint64_t *keys = NF_NEW(arena, uint64_t, table->rows);
  bool *alike = NF_NEW(arena, bool, table->rows);
  bool *found = NF_NEW(arena, bool, table->rows);
  bool stands_alone = layout->round_count + layout->player_count == 0;
  nf_numbering kinds;
  for (size_t row = 0; keys && row < table->rows; row++) {
    keys[row] = stands_alone
                    ? row
                    : hash_cells(NF_HASH_START, table, row, layout->round, layout->round_count);
    if (by_player)
      keys[row] = hash_cells(keys[row], table, row, layout->player, layout->player_count);
  }
  if (arena->failed || !nf_number_keys(keys, table->rows, arena, &kinds)) return NULL;
  for (size_t row = 0; row < table->rows; row++) found[kinds.of[row]] |= marked[row];
  for (size_t row = 0; row < table->rows; row++) alike[row] = found[kinds.of[row]];
  return alike;
}

/* By first appearance among the rows that are left. */
static bool renumber(uint32_t *of, size_t rows, size_t *count) {
  uint32_t *number = calloc(*count + 1, sizeof *number);
  uint32_t used = 0;
  for (size_t row = 0; number && row < rows; row++) {
    if (!number[of[row]]) number[of[row]] = ++used;
    of[row] = number[of[row]] - 1;
  }
  free(number);
  *count = used;
  return used > 0;
}

bool nf_panel_drop(nf_panel *panel, const bool *marked, nf_drop_rule rule, nf_error *error) {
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
      if (panel->spoiled) panel->spoiled[rows] = panel->spoiled[row];
      if (panel->left_out) panel->left_out[rows] = panel->left_out[row];
      if (panel->origin) panel->origin[rows] = panel->origin[row];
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
    if (panel->clock) panel->clock[rounds] = panel->clock[round];
    if (panel->elapsed) panel->elapsed[rounds] = panel->elapsed[round];
    panel->round_start[++rounds] = rows;
  }
  panel->rows = rows;
  panel->rounds = rounds;

  for (size_t way = 0; rows > 0 && way < panel->cluster_ways; way++) {
    if (!renumber(panel->cluster[way], rows, &panel->clusters[way])) return nf_out_of_memory(error);
  }
  return rows > 0 || nf_reject(error, NF_NOTHING_LEFT, panel->name);
}

/* The names of those that `number` keeps, which it numbers anew. */
static size_t keep_names(const char **names, size_t count, uint32_t *number) {
  size_t kept = 0;
  for (size_t i = 0; i < count; i++) {
    if (number[i]) names[kept] = names[i];
    number[i] = number[i] ? (uint32_t)kept++ : UINT32_MAX;
  }
  return kept;
}

bool nf_forget_absent_players(nf_panel *panel) {
  uint32_t *player = calloc(panel->players + panel->pools, sizeof *player);
  if (!player) return false;
  uint32_t *pool = player + panel->players;
  for (size_t row = 0; row < panel->rows; row++)
    player[panel->player[row]] = pool[panel->pool[panel->player[row]]] = 1;
  size_t before = panel->players;
  bool pooled = panel->pool_names != panel->player_names;
  if (pooled) panel->pools = keep_names(panel->pool_names, panel->pools, pool);
  panel->players = keep_names(panel->player_names, panel->players, player);
  if (!pooled) panel->pools = panel->players;
  for (size_t i = 0; i < before; i++) {
    if (player[i] != UINT32_MAX) panel->pool[player[i]] = pooled ? pool[panel->pool[i]] : player[i];
  }
  panel->largest_round = 0;
  for (size_t round = 0; round < panel->rounds; round++) {
    size_t size = panel->round_start[round + 1] - panel->round_start[round];
    if (size > panel->largest_round) panel->largest_round = size;
  }
  for (size_t row = 0; row < panel->rows; row++) panel->player[row] = player[panel->player[row]];
  free(player);
  return true;
}
