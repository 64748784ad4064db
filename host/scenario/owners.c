#include "scenario/owners.h"

#include "base/numbering.h"

static bool is_the_groups(const nf_game *game, const uint32_t *leaders, const double *utility) {
  for (size_t row = 0; row < game->panel->rows; row++) {
    if (fabs(utility[row] - utility[leaders[row]]) > 1e-9 * fabs(utility[row])) return false;
  }
  return true;
}

static void add_up(size_t rows, const uint32_t *leaders, uint32_t *parent, double *totals,
                   double *utility) {
  for (uint32_t row = 0; totals && row < rows; row++)
    totals[nf_root(parent, row)] += leaders[row] == row ? utility[row] : 0;
  for (uint32_t row = 0; totals && row < rows; row++) utility[row] = totals[nf_root(parent, row)];
}

int nf_total_by_owner(const nf_what_if *w, nf_arena *arena, double *before, double *after) {
  const nf_game *was = &w->before->game;
  const nf_game *is = &w->changed.game;
  size_t rows = w->panel.rows;
  for (int g = 0; g < was->compiled->grouping_count; g++) {
    if (memcmp(was->leaders[g], is->leaders[g], rows * sizeof(uint32_t)) == 0 ||
        !is_the_groups(was, was->leaders[g], before) || !is_the_groups(is, is->leaders[g], after))
      continue;
    uint32_t *parent = nf_singletons(rows, arena);
    for (uint32_t row = 0; parent && row < rows; row++) {
      nf_unite(parent, row, was->leaders[g][row]);
      nf_unite(parent, row, is->leaders[g][row]);
    }
    if (!parent) break;
    add_up(rows, was->leaders[g], parent, NF_NEW(arena, double, rows), before);
    add_up(rows, is->leaders[g], parent, NF_NEW(arena, double, rows), after);
    return was->compiled->groupings[g];
  }
  return -1;
}
