#include "game/lag_columns.h"

#include <stdlib.h>

#include "kernels/common/small.h"
#include "model/instruments.h"

/* Of a column's variance: what rounding may leave. A slow column that drives the decision leaves
 * more. */
#define UNEXPLAINED 1e-3
enum {
  PER_DECISION = 3,
  MOST_TERMS = 1 + PER_DECISION * NF_MAX_DECISIONS,
  FEWEST_ROWS = 30,
  MOST_ROWS = 1000
};

typedef struct {
  size_t count;
  int width;
  uint32_t *rows;
  double *terms; /* [rows][width] */
} history;

static void describe_last(const nf_game *game, size_t last, size_t round, double *terms) {
  const size_t *start = game->panel->round_start + round;
  *terms++ = 1;
  for (int a = 0; a < game->compiled->decision_count; a++) {
    double others = -game->columns[a][last];
    for (size_t row = start[0]; row < start[1]; row++) others += game->columns[a][row];
    *terms++ = game->columns[a][last];
    *terms++ = others;
    *terms++ = others / fmax((double)(start[1] - start[0]) - 1, 1);
  }
}

/* Of the first rows whose player has an earlier one. */
static history read_history(const nf_game *game, nf_arena *scratch) {
  const nf_panel *panel = game->panel;
  history h = {0, 1 + PER_DECISION * game->compiled->decision_count,
               NF_NEW(scratch, uint32_t, MOST_ROWS), NULL};
  uint32_t *last = NF_NEW(scratch, uint32_t, 2 * panel->players); /* its row + 1, and its round */
  h.terms = NF_MATRIX(scratch, MOST_ROWS, (size_t)h.width);
  for (uint32_t round = 0; !scratch->failed && round < panel->rounds && h.count < MOST_ROWS;
       round++) {
    for (size_t row = panel->round_start[round];
         row < panel->round_start[round + 1] && h.count < MOST_ROWS; row++) {
      uint32_t *own = last + 2 * panel->player[row];
      if (own[0] && game->chooses[row]) {
        describe_last(game, own[0] - 1, own[1], h.terms + h.count * (size_t)h.width);
        h.rows[h.count++] = (uint32_t)row;
      }
      own[0] = (uint32_t)row + 1;
      own[1] = round;
    }
  }
  return h;
}

static bool follows(const history *h, const double *column) {
  double gram[MOST_TERMS * MOST_TERMS] = {0};
  double products[MOST_TERMS] = {0};
  double squares = 0;
  int m = h->width;
  for (size_t i = 0; i < h->count; i++) {
    double terms[MOST_TERMS];
    double value = column[h->rows[i]] - column[h->rows[0]];
    for (int t = 0; t < m; t++)
      terms[t] = h->terms[i * (size_t)m + (size_t)t] - (t ? h->terms[t] : 0);
    for (int t = 0; t < m; t++) nf_add_scaled(gram + t * m, terms[t], terms, t + 1);
    nf_add_scaled(products, value, terms, m);
    squares += value * value;
  }
  for (int t = 0; t < m; t++) gram[t * m + t] += 1e-9 * gram[t * m + t] + 1e-200;
  if (!nf_cholesky(gram, m)) return false;
  nf_solve_lower(gram, m, m, products);
  double variance = squares - products[0] * products[0];
  return variance > 1e-6 * squares &&
         squares - nf_dot(products, products, m) < UNEXPLAINED * variance;
}

const bool *nf_find_lag_columns(const nf_game *game, nf_arena *arena) {
  const nf_compiled_model *compiled = game->compiled;
  if (!game->panel->ordered || game->panel->rows == game->panel->players) return NULL;
  nf_arena scratch = {0};
  history h = read_history(game, &scratch);
  bool *marks = NULL;
  for (size_t c = (size_t)compiled->decision_count;
       h.count >= FEWEST_ROWS && c < compiled->columns.count; c++) {
    if (compiled->column_kinds[c] != NF_NUMBERS || !game->columns[c] ||
        !follows(&h, game->columns[c]))
      continue;
    if (!marks) marks = NF_NEW(arena, bool, compiled->columns.count);
    if (marks) marks[c] = true;
  }
  arena->failed |= scratch.failed;
  nf_arena_free(&scratch);
  return marks;
}

static bool reads_lag_column(const nf_game *game, int root) {
  const nf_graph *graph = &game->compiled->graph;
  bool *reached = calloc((size_t)graph->count, sizeof *reached);
  bool reads = false;
  game->compiled->arena->failed |= !reached;
  if (reached) nf_graph_mark(graph, root, true, reached);
  for (const nf_node *node = graph->nodes; reached && node <= graph->nodes + root; node++) {
    if (!reached[node - graph->nodes]) continue;
    reads |= node->operation == NF_COLUMN && game->lag_columns[node->index];
    reads |=
        node->operation == NF_LAG && reads_lag_column(game, game->compiled->lags[node->index].node);
  }
  free(reached);
  return reads;
}

bool nf_lags_a_decision(const nf_game *game, int root) {
  return nf_decision_lag(game->compiled, root) > 0 ||
         (game->lag_columns && reads_lag_column(game, root));
}
