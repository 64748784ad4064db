#include "fit/record_equations.h"

#include <math.h>

#include "estimators/moment_record.h"
#include "fit/parameter_list.h"
#include "fit/warnings.h"
#include "message/message.h"

/* The regression of its residuals on the game's. */
static void record_noise(const nf_draft *draft, const nf_estimate *estimate,
                         const nf_estimate *game, pb_fitted_equation *row) {
  int d = game->sample->view.game->compiled->decision_count;
  double gram[NF_MAX_DECISIONS * NF_MAX_DECISIONS] = {0};
  double inverse[NF_MAX_DECISIONS * NF_MAX_DECISIONS];
  double products[NF_MAX_DECISIONS] = {0};
  double squares = 0;
  double total = 0;
  row->slope = NF_NEW(draft->arena, double, (size_t)d);
  if (!estimate->noise || !row->slope) return;
  for (size_t at = 0; at < nf_training_rows(&estimate->sample->view); at++) {
    double own = estimate->noise->residuals[at];
    double weight = pow(nf_row_root_weight(&estimate->sample->view, at), 2);
    if (isnan(own)) continue;
    squares += weight * own * own;
    total += weight;
    const double *noise = game->noise ? game->noise->residuals + at * (size_t)d : NULL;
    if (!noise || !isfinite(nf_max_abs(noise, (size_t)d))) continue;
    nf_add_scaled(products, weight * own, noise, d);
    for (int a = 0; a < d; a++) nf_add_scaled(gram + a * d, weight * noise[a], noise, d);
  }
  row->n_slope = (size_t)d;
  bool invertible = nf_invert_definite(gram, d, inverse);
  for (int a = 0; invertible && a < d; a++) row->slope[a] = nf_dot(inverse + a * d, products, d);
  NF_SET_FINITE(row, deviation, sqrt(fmax(squares - nf_dot(row->slope, products, d), 0) / total));
}

static void record_equation(const nf_draft *draft, const nf_estimate *game, size_t index) {
  const nf_estimate *estimate = nf_estimate_for(game, index);
  const nf_compiled_model *compiled = estimate->sample->view.game->compiled;
  const nf_moment_findings *found = estimate->moments;
  pb_fitted_equation *row = NF_APPEND(draft->arena, draft->result, equations, fitted_equation);
  char **names = NF_NEW(draft->arena, char *, (size_t)compiled->roles->parameter_count);
  if (!row || !names) return;
  row->name = draft->result->model->equations[index]->name;
  row->parameters = names;
  for (int k = 0; k < compiled->roles->parameter_count; k++)
    names[row->n_parameters++] = nf_arena_string(draft->arena, compiled->roles->parameters[k].name);
  NF_SET(row, rows, (uint32_t)found->rows);
  double strength = NAN;
  for (size_t b = 0; b < estimate->sample->system.count; b++)
    strength = fmin(strength, found->stages[b].strength);
  NF_SET_FINITE(row, strength, strength);
  record_noise(draft, estimate, game, row);
  nf_warn_of_instruments(estimate, draft);
  nf_warn_of_equation(draft, estimate, found->name);
}

void nf_record_equations(const nf_draft *draft, const nf_answer *headline) {
  for (size_t e = 0; e < nf_count_equations(headline->estimate->sample); e++)
    record_equation(draft, headline->estimate, e);
}
