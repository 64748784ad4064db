#include "estimators/iv/two_stage.h"

#include <math.h>

#include "estimators/iv/expected.h"
#include "game/status.h"

/* A step this small beside the response has converged. The effect of a player who is always on a
 * bound has no limit, so with effects the second serves. */
#define CONVERGED 1e-11
#define EFFECTS_CONVERGED 1e-6
enum { MOST_ITERATIONS = 400, SIGMA_STEPS = 40 };

typedef struct {
  const nf_sample *sample;
  const nf_instruments *instruments;
  nf_linearised *iv;
  double *effect_offset;
  const nf_iv_findings *findings;
  nf_arena *arenas; /* [blocks] */
} job;

static bool solve_projected(const job *j, size_t block, const nf_expected *e, double *x,
                            nf_error *error) {
  const nf_instruments *z = &j->instruments[block];
  size_t rows = nf_moment_count(z, (size_t)e->r->decisions);
  double *y = x + rows * (size_t)e->r->parameters;
  nf_instruments_project(z, e->r, e->x, (size_t)e->r->parameters, x);
  nf_instruments_project(z, e->r, e->y, 1, y);
  return nf_linearised_fit(j->iv, block, rows, x, y, error);
}

/* Newton's method, eased in from the slower but safe iteration that has every slope at 1. */
static bool iterate(const job *j, size_t block, nf_expected *e, double *projected,
                    nf_arena *scratch, bool *converged, nf_error *error) {
  const nf_block_fit *fit = &j->iv->system.blocks[block];
  const nf_regression *r = e->r;
  double *theta = j->iv->beta + fit->block.offset;
  const double *norms = NF_CLONE(scratch, double, fit->basis.column_norms, (size_t)r->parameters);
  if (!norms) return nf_out_of_memory(error);
  double enough = (r->effects ? EFFECTS_CONVERGED : CONVERGED) *
                  nf_norm(r->y, r->observations * (size_t)r->decisions, 1);
  *converged = false;
  for (int i = 0; i < MOST_ITERATIONS && !fit->failed; i++) {
    double moved = 0;
    for (int k = 0; k < r->parameters; k++) moved += fabs(fit->beta[k] - theta[k]) * norms[k];
    nf_copy(theta, fit->beta, r->parameters);
    bool censored = nf_expect_noise(e, theta, i < 40 ? ldexp(1, -i) : 0);
    double effects =
        censored ? nf_expected_move_effects(e, j->effect_offset + r->about->first_effect, scratch) : 0;
    if (isnan(effects)) return nf_out_of_memory(error);
    *converged = !censored || (i > 2 && moved + effects / 1000 <= enough);
    if (*converged) break;
    if (!solve_projected(j, block, e, projected, error)) return false;
  }
  return true;
}

static bool fit_stages(const job *j, size_t block, nf_arena *scratch, nf_error *error) {
  const nf_regression *r = &j->sample->regressions[block];
  const nf_block_fit *fit = &j->iv->system.blocks[block];
  const nf_iv_findings *found = j->findings;
  nf_expected e;
  double *projected =
      NF_MATRIX(&j->arenas[block], nf_moment_count(&j->instruments[block], (size_t)r->decisions),
                (size_t)r->parameters + 1);
  if (!projected || !nf_expected_create(r, scratch, &e)) return nf_out_of_memory(error);
  if (!solve_projected(j, block, &e, projected, error)) return false;
  nf_two_stages rows = {
      &j->sample->system, block, &j->sample->structure, &j->instruments[block], e.x, e.noise,
      j->effect_offset,           fit};
  if (found && !nf_count_instruments(&rows, projected, scratch, &found->stages[block]))
    return nf_out_of_memory(error);
  bool converged = false;
  if (!iterate(j, block, &e, projected, scratch, &converged, error)) return false;
  for (size_t k = 0; k < (size_t)r->parameters; k++)
    j->iv->status[fit->block.offset + k] = fit->basis.unidentified[k] ? NF_UNIDENTIFIED
                                           : converged                ? NF_OK
                                                                      : NF_NOT_CONVERGED;
  return !found ||
         nf_judge_two_stages(&rows, &j->arenas[block], &found->uncertainties[block],
                             &found->stages[block], j->iv->status, found->intervals) ||
         nf_out_of_memory(error);
}

static bool fit_block(void *context, size_t block, int worker, nf_error *error) {
  (void)worker;
  nf_arena scratch = {0};
  bool ok = fit_stages(context, block, &scratch, error);
  nf_arena_free(&scratch);
  return ok;
}

bool nf_fit_iv(const nf_sample *sample, const nf_instruments *instruments, const nf_parallel *parallel,
               nf_linearised *iv, double *effect_offset, const nf_iv_findings *findings, nf_error *error) {
  const nf_system *usual = &sample->system;
  nf_arena scratch = {0};
  job j = {sample, instruments, iv, effect_offset, findings, NF_NEW(&scratch, nf_arena, usual->count)};
  const double *zeros = NF_NEW(&scratch, double, usual->columns);
  bool ok = nf_arena_ok(&scratch, error) && nf_linearised_create(usual, zeros, iv, error) &&
            nf_parallel_for(parallel, NULL, usual->count, fit_block, &j, error);
  for (size_t b = 0; j.arenas && b < usual->count; b++) nf_arena_absorb(&iv->arena, &j.arenas[b]);
  nf_arena_free(&scratch);
  return ok && nf_arena_ok(&iv->arena, error);
}

bool nf_project_rows(const void *instruments, size_t block, const nf_regression *r,
                     const double *beta, nf_arena *arena, nf_regression *rows) {
  const nf_instruments *z = (const nf_instruments *)instruments + block;
  size_t q = (size_t)r->parameters;
  nf_expected e;
  nf_restrict_to_parameters(r, arena, rows);
  rows->observations = nf_moment_count(z, (size_t)r->decisions);
  rows->x = NF_MATRIX(arena, rows->observations + q, q);
  rows->y = NF_NEW(arena, double, rows->observations + q);
  if (!nf_expected_create(r, arena, &e)) return false;
  for (int i = 0; i < SIGMA_STEPS && nf_expect_noise(&e, beta, 0);) i++;
  nf_instruments_project(z, r, e.x, q, rows->x);
  nf_instruments_project(z, r, e.y, 1, rows->y);
  return true;
}
