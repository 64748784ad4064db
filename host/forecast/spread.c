#include "forecast/spread.h"

#include <string.h>

#include "game/bind.h"
#include "kernels/common/small.h"
#include "message/message.h"
#include "numerics/dense.h"
#include "numerics/distributions.h"

/* The tests' levels. A spread that is modelled in vain costs little. */
#define COLUMN_LEVEL 0.01
#define FACTOR_LEVEL 0.001
enum { MOST_REGRESSED = 20000, SCORING_STEPS = 30, WIDTH = 1 + NF_MOST_NOISE_COLUMNS };

int nf_list_noise_columns(const nf_compiled_model *compiled, bool numeric, nf_arena *scratch,
                          int columns[NF_MOST_NOISE_COLUMNS]) {
  const nf_graph *graph = &compiled->graph;
  bool *reached = NF_NEW(scratch, bool, (size_t)graph->count);
  bool *read = NF_NEW(scratch, bool, compiled->columns.count);
  if (scratch->failed) return 0;
  for (size_t r = 0; r < compiled->role_count; r++) {
    for (int a = 0; a < compiled->decision_count; a++)
      nf_graph_mark(graph, compiled->roles[r].marginals[a], true, reached);
  }
  for (int n = 0; n < graph->count; n++) {
    const nf_node *node = &graph->nodes[n];
    if (reached[n] && node->operation == NF_COLUMN)
      read[node->index] = numeric == (compiled->column_kinds[node->index] == NF_NUMBERS);
  }
  for (size_t id = 0; !numeric && id < compiled->parameters.count; id++) {
    if (compiled->by[id] >= 0) read[compiled->by[id]] = true;
  }
  int count = 0;
  for (size_t c = 0; c < compiled->columns.count && count < NF_MOST_NOISE_COLUMNS; c++) {
    if (read[c]) columns[count++] = (int)c;
  }
  return count;
}

/* Evenly spaced rows: a constant, and the columns less their means. */
typedef struct {
  int width;
  size_t rows;
  double *x, *sizes; /* [rows][width], [rows] */
  double centre[WIDTH], inverse[WIDTH * WIDTH];
} regression;

static bool take_rows(const nf_game_view *view, const int *columns, const double *sizes,
                      nf_arena *scratch, regression *r) {
  size_t stride = 1 + nf_training_rows(view) / MOST_REGRESSED;
  stride += stride % 2 == 0; /* an even one would miss some seats of a pair or a four */
  size_t width = (size_t)r->width;
  r->x = NF_MATRIX(scratch, MOST_REGRESSED, width);
  r->sizes = NF_NEW(scratch, double, MOST_REGRESSED);
  for (size_t row = 0; !scratch->failed && row < nf_training_rows(view); row += stride) {
    double *x = r->x + r->rows * width;
    x[0] = 1;
    for (size_t c = 1; c < width; c++) x[c] = view->game->columns[columns[c - 1]][row];
    if (!isfinite(nf_max_abs(x, width) + sizes[row])) continue;
    r->sizes[r->rows++] = sizes[row];
    for (size_t c = 1; c < width; c++) r->centre[c] += (x[c] - r->centre[c]) / (double)r->rows;
  }
  double gram[WIDTH * WIDTH] = {0};
  for (double *x = r->x; !scratch->failed && x < r->x + r->rows * width; x += width) {
    nf_add_scaled(x, -1, r->centre, r->width);
    for (size_t c = 0; c < width; c++) nf_add_scaled(gram + c * width, x[c], x, r->width);
  }
  for (size_t c = 0; c < width; c++)
    gram[c * (width + 1)] = gram[c * (width + 1)] * (1 + 1e-8) + 1e-200;
  return r->rows > 2 * width && nf_invert_definite(gram, r->width, r->inverse);
}

/* One step of Fisher scoring for log E[size] = x·slopes. Returns the share of the relative misses'
 * squares that it explains. */
static double score(const regression *r, double *slopes) {
  double products[WIDTH] = {0};
  double squares = 0;
  for (size_t i = 0; i < r->rows; i++) {
    const double *x = r->x + i * (size_t)r->width;
    double miss = r->sizes[i] * exp(-nf_dot(x, slopes, r->width)) - 1;
    nf_add_scaled(products, miss, x, r->width);
    squares += miss * miss;
  }
  double step[WIDTH];
  for (int c = 0; c < r->width; c++)
    step[c] = nf_dot(r->inverse + c * r->width, products, r->width);
  double explained = nf_dot(step, products, r->width);
  nf_add_scaled(slopes, 1 / (1 + sqrt(explained / (double)r->rows)), step, r->width);
  return explained / squares;
}

/* The first step is Glejser's test. */
static void fit_columns(const nf_game_view *view, const double *sizes, nf_arena *arena,
                        nf_arena *scratch, pb_spread *spread) {
  int columns[NF_MOST_NOISE_COLUMNS];
  int count = nf_list_noise_columns(view->game->compiled, true, scratch, columns);
  regression r = {.width = 1 + count};
  if (count == 0 || !take_rows(view, columns, sizes, scratch, &r)) return;
  double slopes[WIDTH] = {0};
  for (size_t i = 0; i < r.rows; i++) slopes[0] += r.sizes[i] / (double)r.rows;
  slopes[0] = log(slopes[0]);
  if (!(nf_f_tail((double)r.rows * score(&r, slopes) / count, count, INFINITY) < COLUMN_LEVEL))
    return;
  for (int step = 0; step < SCORING_STEPS && score(&r, slopes) * (double)r.rows > 1e-3;) step++;
  spread->column = NF_NEW(arena, char *, (size_t)count);
  spread->centre = NF_CLONE(arena, double, r.centre + 1, (size_t)count);
  spread->slope = NF_CLONE(arena, double, slopes + 1, (size_t)count);
  if (arena->failed || !isfinite(nf_max_abs(slopes, WIDTH))) return;
  for (int c = 0; c < count; c++)
    spread->column[c] = nf_arena_string(arena, view->game->compiled->columns.items[columns[c]]);
  spread->n_column = spread->n_centre = spread->n_slope = (size_t)count;
}

/* In place of a column. */
enum { PLAYERS = -1, POOLS = -2 };

static bool find_levels(const nf_game *game, int column, nf_arena *scratch, nf_levels *levels) {
  const nf_panel *panel = game->panel;
  *levels = (nf_levels){panel->players, panel->player, panel->player_names, 0};
  if (column == POOLS) *levels = nf_pool_levels(panel, scratch);
  if (column < 0) return !scratch->failed;
  return nf_levels_of(game->columns[column], panel->rows, &panel->texts, scratch, levels);
}

/* An analysis of variance tests the levels' mean sizes. Each is then drawn toward the common one,
 * by Bühlmann's credibility, and divides its rows' sizes. */
static void fit_factor(const nf_game_view *view, int column, double *sizes, nf_arena *arena,
                       nf_arena *scratch, pb_spread *spread) {
  nf_levels levels;
  if (!find_levels(view->game, column, scratch, &levels) || levels.count < 2) return;
  double *counts = NF_NEW(scratch, double, levels.count);
  double *sums = NF_NEW(scratch, double, levels.count);
  double rows = 0;
  double sum = 0;
  double squares = 0;
  for (size_t row = 0; !scratch->failed && row < nf_training_rows(view); row++) {
    if (isnan(sizes[row])) continue;
    counts[levels.of[row]]++;
    sums[levels.of[row]] += sizes[row];
    rows++;
    sum += sizes[row];
    squares += sizes[row] * sizes[row];
  }
  double present = 0;
  double explained = 0;
  double concentration = 0;
  for (size_t level = 0; !scratch->failed && level < levels.count; level++) {
    if (counts[level] == 0) continue;
    present++;
    explained += sums[level] * sums[level] / counts[level];
    concentration += counts[level] * counts[level] / rows;
  }
  double within = (squares - explained) / (rows - present);
  double between = (explained - sum * sum / rows) / (present - 1);
  if (!(nf_f_tail(between / within, present - 1, rows - present) < FACTOR_LEVEL && within > 0))
    return;
  double prior_rows = within * (rows - concentration) / ((between - within) * (present - 1));
  pb_spread_factor *factor = NF_APPEND(arena, spread, factors, spread_factor);
  double *terms = NF_NEW(arena, double, levels.count);
  char **names = NF_NEW(arena, char *, levels.count);
  if (arena->failed) return;
  for (size_t level = 0; level < levels.count; level++) {
    sums[level] = (sums[level] * rows / sum + prior_rows) / (counts[level] + prior_rows);
    terms[level] = log(sums[level]);
    names[level] = nf_arena_string(arena, levels.names[level]);
  }
  for (size_t row = 0; row < nf_training_rows(view); row++) sizes[row] /= sums[levels.of[row]];
  if (column >= 0)
    factor->column = nf_arena_string(arena, view->game->compiled->columns.items[column]);
  if (column == POOLS) NF_SET(factor, of_pools, true);
  factor->level = names;
  factor->term = terms;
  factor->n_level = factor->n_term = levels.count;
}

bool nf_fit_spread(const nf_game_view *view, double *sizes, nf_arena *arena, pb_spread *spread) {
  nf_arena scratch = {0};
  fit_columns(view, sizes, arena, &scratch, spread);
  double *logs = spread->n_column ? NF_NEW(&scratch, double, view->game->panel->rows) : NULL;
  if (logs && nf_log_spreads(spread, view->game, (nf_aliases){0}, logs)) {
    for (size_t row = 0; row < nf_training_rows(view); row++) sizes[row] *= exp(-logs[row]);
  }
  int columns[NF_MOST_NOISE_COLUMNS];
  int count = nf_list_noise_columns(view->game->compiled, false, &scratch, columns);
  for (int i = 0; i < count; i++) fit_factor(view, columns[i], sizes, arena, &scratch, spread);
  if (view->game->panel->pools < view->game->panel->players)
    fit_factor(view, POOLS, sizes, arena, &scratch, spread);
  fit_factor(view, PLAYERS, sizes, arena, &scratch, spread);
  arena->failed |= scratch.failed;
  nf_arena_free(&scratch);
  return !arena->failed && spread->n_column + spread->n_factors > 0;
}

static void add_factor(const pb_spread_factor *factor, const nf_game *game, nf_aliases aliases,
                       nf_arena *scratch, double *logs) {
  int column = factor->of_pools ? POOLS : PLAYERS;
  if (factor->column) column = nf_names_find(&game->compiled->columns, factor->column);
  nf_levels levels;
  if ((factor->column && column < 0) || !find_levels(game, column, scratch, &levels)) return;
  double *terms = NF_NEW(scratch, double, levels.count);
  for (size_t i = 0; terms && i < factor->n_level; i++) {
    int level = nf_find_level(aliases, column, &levels, factor->level[i]);
    if (level >= 0) terms[level] = factor->term[i];
  }
  for (size_t row = 0; terms && row < game->panel->rows; row++)
    logs[row] += terms[levels.of ? levels.of[row] : 0];
}

bool nf_log_spreads(const pb_spread *spread, const nf_game *game, nf_aliases aliases,
                    double *logs) {
  memset(logs, 0, game->panel->rows * sizeof *logs);
  for (size_t c = 0; c < spread->n_column; c++) {
    int column = nf_names_find(&game->compiled->columns, spread->column[c]);
    for (size_t row = 0; column >= 0 && row < game->panel->rows; row++) {
      double gap = game->columns[column][row] - spread->centre[c];
      if (isfinite(gap)) logs[row] += spread->slope[c] * gap;
    }
  }
  nf_arena scratch = {0};
  for (size_t i = 0; i < spread->n_factors; i++)
    add_factor(spread->factors[i], game, aliases, &scratch, logs);
  bool ok = !scratch.failed;
  nf_arena_free(&scratch);
  return ok;
}
