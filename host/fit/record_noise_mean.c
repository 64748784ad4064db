#include "fit/record_noise_mean.h"

#include "forecast/spread.h"
#include "kernels/common/small.h"
#include "model/instruments.h"
#include "numerics/dense.h"

enum { MOST_COLUMNS = 2 * NF_MOST_NOISE_COLUMNS };

typedef struct {
  const nf_game_view *view;
  const double *residuals, *values;
  int columns[MOST_COLUMNS], count;
} regression;

static bool has_endogenous(const regression *r) {
  const nf_compiled_model *compiled = r->view->game->compiled;
  bool endogenous = false;
  for (int n = 0; n < compiled->graph.count; n++) {
    const nf_node *node = &compiled->graph.nodes[n];
    for (int c = 0; node->operation == NF_COLUMN && c < r->count; c++)
      endogenous |= node->index == r->columns[c] && nf_is_instrumented(compiled, n);
  }
  return endogenous;
}

static void add_instruments(regression *r, nf_arena *scratch) {
  const nf_compiled_model *compiled = r->view->game->compiled;
  bool *reached = NF_NEW(scratch, bool, (size_t)compiled->graph.count);
  for (size_t i = 0; reached && i < compiled->model->n_instruments; i++)
    nf_graph_mark(&compiled->graph, compiled->given_instruments[i], true, reached);
  for (int n = 0; reached && n < compiled->graph.count && r->count < MOST_COLUMNS; n++) {
    const nf_node *node = &compiled->graph.nodes[n];
    bool is_new = reached[n] && node->operation == NF_COLUMN &&
                  compiled->column_kinds[node->index] == NF_NUMBERS;
    for (int c = 0; is_new && c < r->count; c++) is_new = r->columns[c] != node->index;
    if (is_new) r->columns[r->count++] = node->index;
  }
}

static bool read_row(const regression *r, const double *centre, size_t row, double *x) {
  for (int c = 0; c < r->count; c++) x[c] = r->view->game->columns[r->columns[c]][row] - centre[c];
  return isfinite(nf_max_abs(x, (size_t)r->count));
}

static void regress(const regression *r, nf_arena *arena, pb_noise_mean *mean) {
  const nf_game_view *view = r->view;
  int m = r->count;
  size_t d = (size_t)view->game->compiled->decision_count;
  mean->column = NF_NEW(arena, char *, mean->n_column = (size_t)m);
  mean->centre = NF_NEW(arena, double, mean->n_centre = (size_t)m);
  mean->slope = NF_NEW(arena, double, mean->n_slope = (size_t)m * d);
  mean->explained = NF_NEW(arena, double, mean->n_explained = d);
  if (arena->failed) return;
  double x[MOST_COLUMNS];
  double gram[MOST_COLUMNS * MOST_COLUMNS] = {0};
  double inverse[MOST_COLUMNS * MOST_COLUMNS] = {0};
  double products[NF_MAX_DECISIONS][MOST_COLUMNS] = {{0}};
  double total = 0;
  for (size_t row = 0; row < nf_training_rows(view); row++) {
    if (isnan(r->residuals[row * d]) || !read_row(r, mean->centre, row, x)) continue;
    total += nf_given_weight(view, row);
    nf_add_scaled(mean->centre, nf_given_weight(view, row) / total, x, m);
  }
  for (size_t row = 0; row < nf_training_rows(view); row++) {
    double weight = nf_given_weight(view, row);
    const double *values = r->values + row * d;
    if (isnan(r->residuals[row * d]) || !read_row(r, mean->centre, row, x)) continue;
    for (int c = 0; c < m; c++) nf_add_scaled(gram + c * m, weight * x[c], x, m);
    for (size_t a = 0; a < d; a++) nf_add_scaled(products[a], weight * values[a], x, m);
  }
  for (int c = 0; c < m; c++) {
    mean->column[c] = nf_arena_string(arena, view->game->compiled->columns.items[r->columns[c]]);
    gram[c * m + c] = gram[c * m + c] * (1 + 1e-8) + 1e-200;
  }
  bool invertible = nf_invert_definite(gram, m, inverse);
  for (size_t i = 0; invertible && i < mean->n_slope; i++) {
    mean->slope[i] = nf_dot(inverse + i / d * (size_t)m, products[i % d], m);
    mean->explained[i % d] += mean->slope[i] * products[i % d][i / d] / total;
  }
}

void nf_record_noise_mean(const nf_draft *draft, const nf_game_view *view, const double *residuals,
                          nf_arena *scratch, double *values, pb_noise_law *law) {
  size_t d = (size_t)view->game->compiled->decision_count;
  regression own = {view, residuals, .values = values};
  own.count = nf_list_noise_columns(view->game->compiled, true, scratch, own.columns);
  if (!has_endogenous(&own)) return;
  regression wider = own;
  add_instruments(&wider, scratch);
  pb_noise_mean mean = {0};
  regress(&own, draft->arena, &mean);
  law->given_instruments = nf_message_new(draft->arena, NF_TYPE(noise_mean));
  if (!law->given_instruments) return;
  regress(&wider, draft->arena, law->given_instruments);
  if (draft->arena->failed) return;
  law->column = mean.column;
  law->centre = mean.centre;
  law->slope = mean.slope;
  law->n_column = law->n_centre = mean.n_column;
  law->n_slope = mean.n_slope;
  for (size_t a = 0; a < d; a++) law->given_instruments->explained[a] -= mean.explained[a];
  for (size_t row = 0; row < nf_training_rows(view); row++) {
    double x[MOST_COLUMNS];
    for (size_t c = 0, known = read_row(&own, mean.centre, row, x); known && c < mean.n_column; c++)
      nf_add_scaled(values + row * d, -x[c], mean.slope + c * d, (int)d);
  }
}
