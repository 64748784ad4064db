#include "forecast/averages.h"

#include "numerics/quantile.h"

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
  if (!graph->nodes[node].of_rows) return NF_OF_PARAMETERS;
  bool *reached = NF_NEW(scratch, bool, (size_t)node + 1);
  if (!reached) return NF_OF_ROWS;
  nf_graph_mark(graph, node, false, reached);
  for (int n = 0; n <= node; n++) {
    if (reached[n] && !is_of_rounds(game, &graph->nodes[n])) return NF_OF_ROWS;
  }
  return NF_OF_ROUNDS;
}

double *nf_mean_weights(const nf_game *game, nf_arena *arena) {
  const nf_panel *panel = game->panel;
  int column = nf_weighs_means(game->compiled->model) ? nf_weight_column(game) : -1;
  double *weights = NF_NEW(arena, double, panel->rows);
  for (size_t row = 0; weights && row < panel->rows; row++) {
    if (!game->chooses[row] || (panel->left_out && panel->left_out[row])) continue;
    weights[row] = column < 0 ? 1 : game->columns[column][row];
  }
  return weights;
}

static inline void add(nf_total *total, nf_coverage *coverage, size_t place, double weight,
                       double share, double first, double second) {
  bool valued = !isnan(first) && !isnan(second);
  if (coverage) *(valued ? &coverage[place].valued : &coverage[place].undefined) += share;
  if (!valued) return;
  total[place].sums[0] += share * weight * first;
  total[place].sums[1] += share * weight * second;
  total[place].weight += share * weight;
}

/* The rows of a round share one place in the mean. */
static void add_round(const nf_averaging *a, nf_averaged figure, size_t begin, size_t end,
                      nf_total *totals, nf_coverage *coverage) {
  const uint32_t *group = a->groups ? a->groups->of : NULL;
  for (size_t row = begin; row < end; row++) {
    a->members[0] += a->weights[row] > 0;
    if (group) a->members[1 + group[row]] += a->weights[row] > 0;
  }
  for (size_t row = begin; row < end; row++) {
    const size_t places[] = {0, group ? 1 + group[row] : 0};
    for (size_t i = 0; a->weights[row] > 0 && i < (group ? 2U : 1U); i++)
      add(totals, coverage, places[i], a->weights[row], 1 / a->members[places[i]],
          figure.values[0][row * figure.stride], figure.values[1][row * figure.stride]);
  }
  a->members[0] = 0;
  for (size_t row = begin; group && row < end; row++) a->members[1 + group[row]] = 0;
}

void nf_add_to_totals(const nf_averaging *a, nf_averaged figure, size_t first, size_t end,
                      nf_total *totals, nf_coverage *coverage) {
  const size_t *start = a->panel->round_start;
  if (figure.extent == NF_OF_ROUNDS) {
    for (size_t round = first; round < end; round++)
      add_round(a, figure, start[round], start[round + 1], totals, coverage);
    return;
  }
  const uint32_t *group = a->groups ? a->groups->of : NULL;
  nf_total all = totals[0];
  nf_coverage covered = coverage ? coverage[0] : (nf_coverage){0};
  for (size_t row = start[first]; row < start[end]; row++) {
    double weight = a->weights[row];
    if (!(weight > 0)) continue;
    double one = figure.values[0][row * figure.stride];
    double other = figure.values[1][row * figure.stride];
    add(&all, &covered, 0, weight, 1, one, other);
    if (group) add(totals, coverage, 1 + (size_t)group[row], weight, 1, one, other);
  }
  totals[0] = all;
  if (coverage) coverage[0] = covered;
}

nf_status nf_status_of_mean(double mean, nf_coverage coverage) {
  if (coverage.valued == 0) return coverage.undefined > 0 ? NF_UNDEFINED_VALUE : NF_TOO_FEW_ROWS;
  return isfinite(mean) ? NF_OK : NF_OVERFLOW;
}

void nf_replicate_range(double *values, size_t count, double tail, double range[2]) {
  size_t kept = 0;
  for (size_t i = 0; i < count; i++) {
    if (!isnan(values[i])) values[kept++] = values[i];
  }
  bool known = kept > 0 && (double)(count - kept) <= tail * (double)count;
  range[0] = known ? nf_quantile(values, kept, tail) : NAN;
  range[1] = known ? nf_quantile(values, kept, 1 - tail) : NAN;
}
