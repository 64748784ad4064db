#include "estimate/ensembles.h"

#include "base/quantile.h"

#define TAIL 0.025

typedef struct {
  const double *values;
  size_t count, columns;
  double *gathered; /* [threads][count] */
  nf_spread *spread;
} bag;

static bool summarise_column(void *context, size_t column, int worker, nf_error *error) {
  (void)error;
  const bag *b = context;
  double *values = b->gathered + (size_t)worker * b->count;
  size_t count = 0;
  for (size_t j = 0; j < b->count; j++) {
    values[count] = b->values[j * b->columns + column];
    if (!isnan(values[count])) count++;
  }
  /* Summed from the first value, so that a constant column has exactly that mean. */
  double shift = 0;
  for (size_t j = 0; j < count; j++) shift += values[j] - values[0];
  double mean = count ? values[0] + shift / (double)count : NAN;
  double squares = 0;
  for (size_t j = 0; j < count; j++) squares += (values[j] - mean) * (values[j] - mean);
  b->spread->mean[column] = mean;
  b->spread->std_error[column] = count ? sqrt(squares / (double)count) : NAN;
  b->spread->lower[column] = nf_quantile(values, count, TAIL);
  b->spread->upper[column] = nf_quantile(values, count, 1 - TAIL);
  return true;
}

bool nf_bagging(const double *values, size_t count, size_t columns, const nf_crew *crew,
                nf_arena *arena, nf_spread *spread, nf_error *error) {
  *spread = (nf_spread){NF_NEW(arena, double, columns), NF_NEW(arena, double, columns),
                        NF_NEW(arena, double, columns), NF_NEW(arena, double, columns)};
  nf_crew few = *crew;
  few.threads =
      (int)nf_smaller((size_t)crew->threads, columns / 4 + 1); /* keeps the copies a minor cost */
  nf_arena scratch = {0};
  bag b = {values, count, columns, NF_MATRIX(&scratch, (size_t)few.threads, count), spread};
  bool ok = nf_arena_ok(arena, error) && nf_arena_ok(&scratch, error) &&
            nf_crew_run(&few, NULL, columns, summarise_column, &b, error);
  nf_arena_free(&scratch);
  return ok;
}

size_t nf_bumping(const nf_system *system, const nf_replicates *replicates, double *beta) {
  size_t chosen = 0;
  double least = replicates->estimate_excess;
  for (size_t j = 0; j < replicates->count; j++) {
    if (replicates->excess[j] < least) {
      least = replicates->excess[j];
      chosen = j + 1;
    }
  }
  nf_system_coefficients(system, beta);
  for (size_t i = 0; chosen && i < system->columns; i++)
    beta[i] = replicates->values[(chosen - 1) * system->columns + i];
  return chosen;
}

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
    step[j] = j < block->rank ? share * step[j] : block->anchor[j];
  if (nf_active_set_solve(&block->constraints, NULL, &active, fit->work, step) == NF_SOLVED) {
    nf_block_fit_coefficients(fit, step, &active, beta);
  } else {
    nf_fill(beta, NAN, block->columns);
  }
}

bool nf_boosting(const nf_system *system, double shrinkage, size_t max_steps, double *beta,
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
