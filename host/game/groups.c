#include "game/groups.h"

#include "base/numbering.h"

/* NULL if memory ran out. */
static const uint32_t *leaders_by(const nf_panel *panel, const double *values, nf_arena *arena) {
  nf_numbering groups;
  if (!values || !nf_number_values(values, panel->rows, arena, &groups)) return NULL;
  for (size_t round = 0; round < panel->rounds; round++) {
    for (size_t row = panel->round_start[round + 1]; row-- > panel->round_start[round];)
      groups.first[groups.of[row]] = (uint32_t)row;
    for (size_t row = panel->round_start[round]; row < panel->round_start[round + 1]; row++)
      groups.of[row] = groups.first[groups.of[row]];
  }
  return groups.of;
}

bool nf_find_leaders(nf_game *game, int grouping, nf_arena *arena) {
  game->leaders[grouping] =
      leaders_by(game->panel, game->columns[game->compiled->groupings[grouping]], arena);
  return game->leaders[grouping] != NULL;
}

static bool intersect(nf_game *game, int kernel, nf_arena *arena) {
  int rest = kernel & (kernel - 1);
  const nf_intersection *known = game->intersections;
  while (known && known->kernel != kernel) known = known->next;
  if (known || rest == 0 || nf_has_links(kernel)) return true;
  if (!intersect(game, rest, arena)) return false;
  const uint32_t *one = game->leaders[__builtin_ctz((unsigned)kernel)];
  const uint32_t *other = nf_leaders_of(game->leaders, game->intersections, rest);
  size_t rows = game->panel->rows;
  nf_arena scratch = {0};
  double *pairs = NF_NEW(&scratch, double, rows);
  for (size_t row = 0; pairs && row < rows; row++)
    pairs[row] = (double)one[row] * (double)rows + other[row];
  nf_intersection made = {kernel, leaders_by(game->panel, pairs, arena), game->intersections};
  nf_arena_free(&scratch);
  game->intersections = NF_CLONE(arena, nf_intersection, &made, 1);
  return made.leaders && game->intersections;
}

bool nf_intersect_groups(nf_game *game, nf_arena *arena) {
  const nf_graph *graph = &game->compiled->graph;
  bool ok = true;
  for (int n = 0; ok && n < graph->count; n++)
    ok = graph->nodes[n].operation != NF_SUM || intersect(game, graph->nodes[n].index, arena);
  return ok;
}

bool nf_check_nesting(const nf_game *game, nf_error *error) {
  const nf_compiled_model *compiled = game->compiled;
  for (int n = 0; n < compiled->graph.nesting_count; n++) {
    nf_nesting nesting = compiled->graph.nestings[n];
    const uint32_t *inner = nf_leaders_of(game->leaders, game->intersections, nesting.kernel);
    const uint32_t *outer = game->leaders[nesting.grouping];
    int column = compiled->groupings[nesting.grouping];
    const char *finer =
        compiled->columns.items[compiled->groupings[__builtin_ctz((unsigned)nesting.kernel)]];
    for (size_t row = 0; row < game->panel->rows; row++) {
      if (outer[row] != outer[inner[row]])
        return nf_panel_reject(
            game->panel, row, column, error,
            "%s has the same %.60s in this round, but another %.60s. Where a decision stands "
            "under three sums by group, the innermost groups must lie within the next",
            nf_panel_row(game->panel, inner[row]).text, finer, compiled->columns.items[column]);
    }
  }
  return true;
}
