/* Gradient boosting of cFGLS's residuals, in closed form. */
#include "paper/ensemble.h"
#include "regress/project.h"

/* The hat matrix is a projector, so m steps leave (1 − ν)^m of the least-squares fit unmade. */
static size_t steps_by_aic(const nf_system *system, double residual, double explained,
                           double shrinkage, size_t max_steps) {
  double n = (double)system->rows;
  double least = INFINITY;
  double unmade = 1;
  size_t chosen = 1;
  for (size_t m = 1; m < max_steps; m++) {
    unmade *= 1 - shrinkage;
    double freedom = (1 - unmade) * (double)system->rank;
    if (freedom + 2 >= n) break;
    double aic = log((residual + unmade * unmade * explained) / n) +
                 (1 + freedom / n) / (1 - (freedom + 2) / n);
    if (aic < least) {
      least = aic;
      chosen = m;
    }
  }
  return chosen;
}

/* Projects β̂ + share × (β_OLS − β̂) onto B. In the orthonormal basis the XᵀX norm is the plain one.
 */
static void project_block(const nf_block_fit *fit, double share, double *step, int *members,
                          double *beta) {
  const nf_block *block = &fit->block;
  nf_active_set active = {.members = members};
  for (int j = 0; j < block->columns; j++)
    step[j] = j < block->rank ? share * step[j] : block->least_norm[j];
  if (nf_project(&block->constraints, NULL, &active, fit->work, step) == NF_SOLVED) {
    nf_block_fit_coefficients(fit, step, &active, beta);
  } else {
    nf_fill(beta, NAN, block->columns);
  }
}

static bool boost(const nf_system *system, double shrinkage, size_t max_steps, double *beta,
                  size_t *steps, nf_error *error) {
  size_t most_rows = 0;
  for (size_t b = 0; b < system->count; b++)
    most_rows = nf_larger(most_rows, nf_block_rows(&system->blocks[b].block));
  nf_arena scratch = {0};
  double *step = NF_NEW(&scratch, double, system->columns);
  double *left = NF_NEW(&scratch, double, most_rows);
  int *members = NF_NEW(&scratch, int, system->columns + 1);
  bool ok = nf_arena_ok(&scratch, error);
  double residual = 0;
  double response = 0;
  for (const nf_block_fit *fit = system->blocks; ok && fit < system->blocks + system->count;
       fit++) {
    nf_block_fit_least_squares_step(fit, step + fit->block.offset);
    nf_step_residual(&fit->block, fit->residual, step + fit->block.offset, left);
    for (size_t r = 0; r < nf_block_rows(&fit->block); r++) residual += left[r] * left[r];
    response += fit->response_norm * fit->response_norm;
  }
  *steps = steps_by_aic(system, residual, fmax(response - residual, 0), shrinkage, max_steps);
  double share = 1 - pow(1 - shrinkage, (double)(*steps - 1));
  for (const nf_block_fit *fit = system->blocks; ok && fit < system->blocks + system->count;
       fit++) {
    project_block(fit, share, step + fit->block.offset, members, beta + fit->block.offset);
  }
  nf_arena_free(&scratch);
  return ok;
}

static bool fit(const nf_request *request, nf_arena *arena, nf_estimate *estimate,
                nf_error *error) {
  const Nashfit__V1__Boosting *options = request->sample->view.game->compiled->model->boosting;
  size_t *steps = NF_NEW(arena, size_t, 1);
  const nf_estimate *cfgls = request->bases[0];
  double *beta = NF_NEW(arena, double, cfgls->workings.system.columns);
  estimate->details = steps;
  return nf_arena_ok(arena, error) &&
         boost(&cfgls->workings.system, options->shrinkage, options->max_steps, beta, steps,
               error) &&
         nf_ensemble_estimate(cfgls, beta, arena, estimate, error);
}

static void record(const nf_sample *sample, const nf_estimate *estimate, const nf_draft *draft) {
  (void)sample;
  NF_SET(draft->result->run, boosting_steps, (uint32_t) * (const size_t *)estimate->details);
}

const nf_method nf_boosting = {fit, record, .stage = "ensembles"};
