#include "table/panel.h"

#include <stdarg.h>
#include <stdlib.h>

int nf_compare_names(const void *left, const void *right) {
  return nf_natural_compare(*(const char *const *)left, *(const char *const *)right);
}

int nf_panel_find(const char *const *sorted_names, size_t count, const char *name) {
  const char *const *found = bsearch(&name, sorted_names, count, sizeof name, nf_compare_names);
  return found ? (int)(found - sorted_names) : -1;
}

int nf_pool_named(const nf_panel *panel, const char *name) {
  int pool = nf_panel_find(panel->pool_names, panel->pools, name);
  int player = nf_panel_find(panel->player_names, panel->players, name);
  return pool >= 0 || player < 0 ? pool : (int)panel->pool[player];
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
  if (panel->left_out) panel->left_out = NF_NEW(arena, bool, panel->rows);
  panel->columns = NF_NEW(arena, nf_column, panel->column_count);
  for (size_t c = 0; panel->columns && c < panel->column_count; c++) {
    if (described) panel->columns[c] = described[c];
    panel->columns[c].values = NF_NEW(arena, double, panel->rows);
  }
  return !arena->failed;
}

void nf_panel_error(const nf_panel *panel, size_t row, int column, nf_error *error,
                    const char *format, ...) {
  const nf_column *own = column < 0 ? &(nf_column){0} : &panel->columns[column];
  nf_error_at_cell(
      (nf_cell_place){panel->name, panel->row_names, panel->line[row], own->position, own->name},
      error);
  va_list arguments;
  va_start(arguments, format);
  nf_error_append_list(error, format, arguments);
  va_end(arguments);
}

bool nf_panel_copy(const nf_panel *panel, bool rows, nf_arena *arena, nf_panel *copy) {
  *copy = *panel;
  copy->columns = NF_CLONE(arena, nf_column, panel->columns, panel->column_count);
  for (size_t c = 0; copy->columns && c < panel->column_count; c++)
    copy->columns[c].values = NF_CLONE(arena, double, panel->columns[c].values, panel->rows);
  if (!rows) return !arena->failed;
  copy->round_start = NF_CLONE(arena, size_t, panel->round_start, panel->rounds + 1);
  copy->player_names = NF_CLONE(arena, const char *, panel->player_names, panel->players);
  copy->player = NF_CLONE(arena, uint32_t, panel->player, panel->rows);
  copy->fixed = NF_CLONE(arena, bool, panel->fixed, panel->rows);
  if (panel->position) copy->position = NF_CLONE(arena, uint32_t, panel->position, panel->rows);
  return !arena->failed;
}

uint32_t *nf_panel_periods(const nf_panel *panel, size_t rounds, nf_arena *arena) {
  uint32_t *period = NF_NEW(arena, uint32_t, rounds);
  bool by_clock = panel->ordered && !panel->times;
  double *rank = by_clock ? NF_CLONE(arena, double, panel->clock, rounds) : NULL;
  arena->failed |= rank && !nf_rank_values(rank, rounds);
  for (size_t round = 0; period && round < rounds; round++) {
    if (rank)
      period[round] = (uint32_t)rank[round];
    else if (round > 0)
      period[round] =
          period[round - 1] + (!panel->times || panel->times[round] != panel->times[round - 1]);
  }
  return arena->failed ? NULL : period;
}
