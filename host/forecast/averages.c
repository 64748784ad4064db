#include "forecast/averages.h"

#include <string.h>

static bool is_alike_within_rounds(const nf_game *game, const double *values,
                                   const uint32_t *levels) {
  const size_t *start = game->panel->round_start;
  for (size_t round = 0; (values || levels) && round < game->panel->rounds; round++) {
    for (size_t row = start[round] + 1; row < start[round + 1]; row++) {
      if (values ? values[row] != values[row - 1] : levels[row] != levels[row - 1]) return false;
    }
  }
  return true;
}

static bool is_of_rounds(const nf_game *game, const nf_node *node) {
  switch (node->operation) {
    case NF_COLUMN: return is_alike_within_rounds(game, game->columns[node->index], NULL);
    case NF_LAG: return is_alike_within_rounds(game, game->lags[node->index], NULL);
    case NF_PARAMETER: return is_alike_within_rounds(game, NULL, game->levels[node->index].of);
    case NF_SHIFT:
    case NF_SUM: return node->index == 0;
    case NF_DECISION:
    case NF_OBSERVED:
    case NF_SHOCK:
    case NF_PAIRS:
    case NF_PICK: return false;
    default: return true;
  }
}

nf_extent nf_extent_of(const nf_game *game, int node, nf_arena *scratch) {
  const nf_graph *graph = &game->compiled->graph;
  bool *reached = NF_NEW(scratch, bool, (size_t)node + 1);
  if (!reached) return NF_OF_ROWS;
  nf_graph_mark(graph, node, false, reached);
  bool of_parameters = true;
  bool of_rounds = true;
  for (int n = 0; n <= node; n++) {
    const nf_node *part = &graph->nodes[n];
    if (!reached[n]) continue;
    of_rounds = of_rounds && is_of_rounds(game, part);
    of_parameters &= part->left != NF_NO_NODE
                         ? !nf_crosses_rows(part->operation)
                         : part->operation == NF_PARAMETER || part->operation == NF_CONSTANT;
  }
  return of_parameters ? NF_OF_PARAMETERS : of_rounds ? NF_OF_ROUNDS : NF_OF_ROWS;
}

/* The usual case: every choosing row counts. Nothing branches on which rows those are. */
static void add_rows(const nf_averaging *a, size_t first, size_t end, const double *values,
                     const double *fallback, size_t stride, double *sums, double *counts) {
  const uint32_t *group = a->groups ? a->groups->of : NULL;
  double sum = 0;
  size_t count = 0;
  for (size_t row = first; row < end; row++) {
    double value = values[row * stride];
    if (isnan(value) && fallback) value = fallback[row * stride];
    if (isnan(value)) continue;
    size_t counted = a->game->chooses[row];
    const double terms[] = {0, value};
    sum += terms[counted];
    count += counted;
    if (!group) continue;
    size_t place = 1 + (size_t)group[row];
    sums[place] += terms[counted];
    counts[place] += (double)counted;
  }
  sums[0] += sum;
  counts[0] += (double)count;
}

void nf_add_to_means(const nf_averaging *a, nf_extent extent, size_t first, size_t end,
                     const double *values, const double *fallback, size_t stride, double *sums,
                     double *counts) {
  const size_t *start = a->game->panel->round_start;
  const uint32_t *group = a->groups ? a->groups->of : NULL;
  if (extent != NF_OF_ROUNDS) {
    add_rows(a, start[first], start[end], values, fallback, stride, sums, counts);
    return;
  }
  memset(a->last_round, 0xFF, (1 + (a->groups ? a->groups->count : 0)) * sizeof(size_t));
  for (size_t round = first; round < end; round++) {
    for (size_t row = start[round]; row < start[round + 1]; row++) {
      double value = values[row * stride];
      if (isnan(value) && fallback) value = fallback[row * stride];
      if (!a->game->chooses[row] || isnan(value)) continue;
      const size_t places[] = {0, 1 + (group ? group[row] : 0)};
      for (size_t i = 0; i < 1 + (size_t)(a->groups != NULL); i++) {
        if (a->last_round[places[i]] == round) continue;
        a->last_round[places[i]] = round;
        sums[places[i]] += value;
        counts[places[i]]++;
      }
    }
  }
}
