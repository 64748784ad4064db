#include "estimators/match/influence.h"

#include <cblas.h>
#include <lapacke.h>
#include <string.h>

#include "base/dense.h"

/* H is inverted for all players together up to this many coefficients, and beyond it for each pool
 * alone: the more players there are, the less one's parameters move another's. */
enum { MOST_JOINT_COLUMNS = 1000 };
/* In units of the metric, a variance above FREE_VARIANCE comes from the FAINT_RIDGE and not the
 * data. */
#define FAINT_RIDGE 1e-11
#define FREE_VARIANCE 1e8

/* Pools first..end−1, and their `size` columns from `offset`. Matrices are in units of the metric.
 */
typedef struct {
  size_t first, end, offset, size;
  double *hessian, *inverse; /* [size][size] */
  double *pushes;            /* [rounds][size] */
} group;

typedef struct {
  nf_search *match;
  double *unit;   /* [columns]: 1/√metric, or 0 for a multiplier */
  double *scores; /* [rounds][columns]: each round's Jᵀe */
  double *probe, *image;
  uint32_t *rounds;
} context;

static void fill_hessian(const context *c, const group *g, bool joint) {
  const nf_sensitivity *s = &c->match->sensitivity;
  size_t q = (size_t)nf_parameters_of(s->system, g->first);
  for (size_t i = 0; i < g->size; i++) {
    if (joint && c->unit[i] > 0) {
      c->probe[i] = 1;
      nf_sensitivity_apply(s, c->probe, c->image);
      c->probe[i] = 0;
    }
    for (size_t j = 0; j <= i; j++) {
      double entry = joint   ? c->image[j]
                     : i < q ? c->match->newton.grams[g->first * s->width * s->width + i * q + j]
                             : 0;
      g->hessian[i * g->size + j] = entry * c->unit[g->offset + i] * c->unit[g->offset + j];
    }
  }
}

/* inverse = (hessian + ridge)⁻¹. Equalities stiffen it, since θ cannot move across them. */
static bool invert(const context *c, const group *g, bool with_penalties) {
  const nf_search *m = c->match;
  size_t n = g->size;
  memcpy(g->inverse, g->hessian, n * n * sizeof(double));
  for (size_t i = 0; i < n; i++)
    g->inverse[i * n + i] +=
        FAINT_RIDGE + (with_penalties ? m->hold[g->offset + i] + m->shrinkage.weight : 0);
  for (size_t pool = g->first; pool < g->end; pool++) {
    const nf_constraints *limits = &m->fit.small[pool].feasible.constraints;
    size_t q = (size_t)limits->columns;
    size_t at = nf_offset_of(m->sensitivity.system, pool);
    for (size_t e = 0; e < (size_t)limits->equalities; e++) {
      for (size_t k = 0; k < q; k++) c->image[k] = limits->normals[e * q + k] * c->unit[at + k];
      double stiffness = 1e3 / nf_dot(c->image, c->image, (int)q);
      for (size_t k = 0; k < q; k++)
        nf_add_scaled(g->inverse + (at - g->offset + k) * n + at - g->offset,
                      stiffness * c->image[k], c->image, (int)k + 1);
    }
  }
  /* Our lower triangle is LAPACK's upper one. */
  bool ok = LAPACKE_dpotrf_work(LAPACK_COL_MAJOR, 'U', (int)n, g->inverse, (int)n) == 0 &&
            LAPACKE_dpotri_work(LAPACK_COL_MAJOR, 'U', (int)n, g->inverse, (int)n) == 0;
  for (size_t i = 0; i < n * n; i++) {
    if (!ok) g->inverse[i] = i % (n + 1) == 0 ? 1 / FAINT_RIDGE : 0;
    if (i / n > i % n) g->inverse[i % n * n + i / n] = g->inverse[i];
  }
  return ok;
}

/* The pool's small regression has x = L⁻¹, where LLᵀ is its part of H⁻¹, so that a replicate is
 * projected onto B in the metric of its own uncertainty. */
static bool linearise_pool(const context *c, const group *g, size_t pool, nf_error *error) {
  nf_linearised *fit = &c->match->fit;
  size_t rounds = c->match->sensitivity.game->training_rounds;
  size_t offset = nf_offset_of(&fit->system, pool);
  size_t at = offset - g->offset;
  int q = fit->small[pool].parameters;
  size_t size = (size_t)q;
  double *x = NF_MATRIX(&fit->arena, 2 * size + 2, size);
  double *pushes = NF_MATRIX(&fit->arena, rounds, size);
  double *amplitude = NF_NEW(&fit->arena, double, rounds);
  if (!nf_arena_ok(&fit->arena, error)) return false;
  double *factor = x + q * q;
  double *y = factor + q * q;
  double *column = y + q;
  for (size_t i = 0; i < size; i++)
    nf_copy(factor + i * size, g->inverse + (at + i) * g->size + at, q);
  if (!nf_cholesky(factor, q)) return nf_fail(error, "match's covariance is not positive definite");
  for (size_t j = 0; j < size; j++) {
    nf_fill(column, 0, q);
    column[j] = 1 / c->unit[offset + j];
    nf_solve_lower(factor, q, q, column);
    for (size_t i = 0; i < size; i++) x[i * size + j] = column[i];
    nf_add_scaled(y, fit->beta[offset + j], column, q);
  }
  for (size_t r = 0; r < rounds; r++) {
    nf_copy(pushes + r * size, g->pushes + r * g->size + at, q);
    nf_solve_lower(factor, q, q, pushes + r * size);
  }
  /* The back ends measure their agreement against the amplitude, so it carries the size. */
  double typical = nf_norm(pushes, rounds * size, 1);
  for (size_t i = 0; typical > 0 && i < rounds * size; i++) pushes[i] /= typical;
  for (size_t r = 0; r < rounds; r++) amplitude[r] = typical;
  if (!nf_linearised_fit(fit, pool, size, x, y, error)) return false;
  const nf_block_fit *small = &fit->system.blocks[pool];
  fit->influences[pool] = (nf_influence){
      rounds, 1, c->rounds, NF_MATRIX(&fit->arena, rounds, (size_t)small->block.width), amplitude};
  if (!nf_arena_ok(&fit->arena, error)) return false;
  nf_linearised_influence(small, pushes, rounds, 0, size, fit->influences[pool].basis);
  return true;
}

/* A few forecasts on a bound can seem to settle a parameter that all other rounds leave free, and
 * would give a tight interval around an arbitrary value. So identification is judged without them.
 */
static bool bounds_are_rare(const nf_sensitivity *s) {
  size_t bounded = 0;
  for (size_t r = 0; r < s->game->training_rounds; r++)
    bounded += s->rounds[r].unknowns > 0 && s->rounds[r].has_bound;
  return bounded > 0 && 4 * bounded < s->game->training_rounds;
}

static bool linearise_group(const context *c, size_t first, size_t end, bool joint,
                            nf_error *error) {
  nf_search *m = c->match;
  const nf_system *system = m->sensitivity.system;
  size_t rounds = m->sensitivity.game->training_rounds;
  size_t offset = nf_offset_of(system, first);
  size_t size = (end < system->count ? nf_offset_of(system, end) : system->columns) - offset;
  nf_arena scratch = {0};
  group g = {first,
             end,
             offset,
             size,
             NF_MATRIX(&scratch, size, size),
             NF_MATRIX(&scratch, size, size),
             NF_MATRIX(&scratch, rounds, size)};
  bool ok = nf_arena_ok(&scratch, error);
  if (ok && size > 0) {
    bool skips = m->sensitivity.skips_bounds = joint && bounds_are_rare(&m->sensitivity);
    fill_hessian(c, &g, joint);
    m->sensitivity.skips_bounds = false;
    (void)invert(c, &g, false);
    for (size_t i = 0; i < size; i++) {
      m->fit.status[offset + i] = g.inverse[i * size + i] > FREE_VARIANCE ? NF_UNIDENTIFIED
                                  : m->converged                          ? NF_OK
                                                                          : NF_NOT_CONVERGED;
    }
    if (skips) fill_hessian(c, &g, joint);
    if (invert(c, &g, true)) {
      cblas_dgemm(CblasRowMajor, CblasNoTrans, CblasNoTrans, (int)rounds, (int)size, (int)size, -1,
                  c->scores + offset, (int)system->columns, g.inverse, (int)size, 0, g.pushes,
                  (int)size);
    }
  }
  for (size_t pool = first; ok && pool < end; pool++) ok = linearise_pool(c, &g, pool, error);
  nf_arena_free(&scratch);
  return ok;
}

bool nf_match_linearise(nf_search *match, nf_error *error) {
  const nf_sensitivity *s = &match->sensitivity;
  size_t columns = s->system->columns;
  size_t rounds = s->game->training_rounds;
  nf_arena scratch = {0};
  context c = {match,
               NF_NEW(&scratch, double, columns),
               NF_MATRIX(&scratch, rounds, columns),
               NF_NEW(&scratch, double, columns),
               NF_NEW(&scratch, double, columns),
               NF_NEW(&match->fit.arena, uint32_t, rounds)};
  bool ok = nf_arena_ok(&scratch, error) && nf_arena_ok(&match->fit.arena, error);
  for (size_t i = 0; ok && i < columns; i++)
    c.unit[i] = match->metric[i] > 0 ? 1 / sqrt(match->metric[i]) : 0;
  for (size_t r = 0; ok && r < rounds; r++) {
    c.rounds[r] = (uint32_t)r;
    nf_sensitivity_apply_round(s, r, NULL, s->spare, c.scores + r * columns);
    for (size_t i = 0; i < columns; i++) c.scores[r * columns + i] *= c.unit[i];
  }
  nf_sensitivity_direct_grams(s, match->newton.grams);
  bool joint = columns <= MOST_JOINT_COLUMNS;
  size_t together = joint ? s->system->count : 1;
  for (size_t pool = 0; ok && pool < s->system->count; pool += together)
    ok = linearise_group(&c, pool, pool + together, joint, error);
  nf_arena_free(&scratch);
  return ok;
}
