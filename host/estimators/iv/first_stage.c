#include "estimators/iv/first_stage.h"

#include <math.h>
#include <string.h>

#include "base/limits.h"
#include "estimators/iv/moments.h"
#include "game/status.h"
#include "inference/effect_errors.h"
#include "regress/layout.h"

/* A column of which the instruments leave less than this share is its own instrument. */
#define SPANNED 1e-7
/* Replicates reach toward an unbounded set by this many times their usual spread. */
#define MOST_WIDENING 30.0

static const nf_regression *regression_of(const nf_two_stages *s) {
  return s->system->blocks[s->block].regression;
}

bool nf_count_instruments(const nf_two_stages *s, const double *projected, nf_arena *scratch,
                          nf_first_stage *stage) {
  const nf_regression *r = regression_of(s);
  const nf_block_fit *usual = &s->system->blocks[s->block];
  size_t rows = r->observations * (size_t)r->decisions;
  size_t q = (size_t)r->parameters;
  double *left = NF_MATRIX(scratch, rows, q);
  double *squares = NF_NEW(scratch, double, q);
  if (scratch->failed) return false;
  *stage = (nf_first_stage){
      .instruments = (int)nf_moment_count(s->instruments, (size_t)r->decisions), .strength = NAN};
  nf_instruments_expand(s->instruments, r, nf_as_is(projected, q), q, left);
  for (size_t i = 0; i < rows; i++) {
    for (size_t k = 0; k < q; k++)
      squares[k] += (s->x[i * q + k] - left[i * q + k]) * (s->x[i * q + k] - left[i * q + k]);
  }
  nf_arena_release(scratch, left);
  bool holds_decisions = false;
  for (size_t k = 0; k < q; k++) {
    double length = sqrt(squares[k]);
    stage->endogenous += length > SPANNED * usual->basis.units.scales[k];
    stage->too_few |= s->fit->basis.unidentified[k] && !usual->basis.unidentified[k];
    holds_decisions |= r->about->endogenous[k] && !usual->basis.unidentified[k];
  }
  stage->spanned = holds_decisions && stage->endogenous == 0 && !nf_block_fit_is_exact(usual);

  return true;
}

/* Also finds the uncertainty's centre. */
static bool gather_moments(const nf_two_stages *s, nf_uncertainty *u, nf_arena *scratch,
                           nf_moments *m) {
  const nf_regression *r = regression_of(s);
  size_t n = r->observations;
  size_t d = (size_t)r->decisions;
  size_t q = (size_t)r->parameters;
  size_t count = nf_moment_count(s->instruments, d);
  size_t width = (size_t)s->fit->block.width;
  double *turn = NF_MATRIX(scratch, count + 1, count);
  double *z = NF_MATRIX(scratch, d * n, count);
  double *x = NF_MATRIX(scratch, d * n, u->size);
  double *noise = NF_CLONE(scratch, double, s->noise, d *n);
  if (scratch->failed) return false;
  nf_multiply(u->size, count, width, nf_as_is(u->steps, q),
              nf_transposed(s->fit->block.basis, width), 0, turn);
  for (size_t i = 0, found = u->size; i < count && found < count; i++) {
    for (size_t j = 0; j < count; j++) turn[found * count + j] = i == j;
    found += nf_extend_basis(turn, found, count, 1e-3);
  }
  nf_instruments_expand(s->instruments, r, nf_transposed(turn, count), count, z);
  nf_multiply(d * n, u->size, q, nf_as_is(s->x, q), nf_transposed(u->effects, q), 0, x);
  for (size_t i = 0; i < d * n; i++)
    nf_add_scaled(u->centre, noise[i], z + i * count, (int)u->size);
  double inflation = nf_effect_inflation(r->effects, m->dependence, scratch);
  for (size_t i = 0; i < d * n; i++)
    noise[i] = inflation * (noise[i] - nf_dot(x + i * u->size, u->centre, (int)u->size));
  *m = (nf_moments){n, d, count, u->size, z, x, noise, inflation, m->dependence};
  return true;
}

typedef struct {
  const nf_regression *r;
  const nf_moments *moments;
  nf_uncertainty *u;
  uint8_t *status; /* the block's own, as are the next three */
  double *std_error, *lower, *upper;
  nf_block_findings *found;
  double widening, widened[NF_MAX_PARAMETERS]; /* the contrast whose set reaches furthest */
} weak_test;

static double distance_to(const nf_uncertainty *u, const double *weights, const double *contrast,
                       double value) {
  return value - nf_dot(weights, u->local_fit->beta, u->local_fit->block.columns) -
         nf_dot(contrast, u->centre, (int)u->size);
}

/* With spare instruments the set can be small only because they disagree, so it then keeps
 * Student's interval within it. */
static void report_set(weak_test *j, const nf_profile *profile, const double *weights,
                       const double *contrast, int k) {
  const double bounds[2] = {j->r->feasible.lower[k], j->r->feasible.upper[k]};
  double origin = -distance_to(j->u, weights, contrast, 0);
  double set[2];
  j->status[k] = NF_WEAK;
  if (!nf_anderson_rubin_set(profile, j->std_error[k],
                             (double[]){bounds[0] - origin, bounds[1] - origin}, set))
    return;
  double widening = fmin(fmax(-set[0], set[1]) / (2 * j->std_error[k]), MOST_WIDENING);
  if (widening > j->widening) {
    j->widening = widening;
    nf_copy(j->widened, contrast, (int)j->u->size);
  }
  j->lower[k] = fmax(fmin(origin + set[0], profile->size > 1 ? j->lower[k] : INFINITY), bounds[0]);
  j->upper[k] = fmin(fmax(origin + set[1], profile->size > 1 ? j->upper[k] : -INFINITY), bounds[1]);
}

/* Of parameter k, or past the parameters of a hypothesis. `*f` stays NaN where it has no variance.
 */
static bool test_contrast(weak_test *j, int k, nf_test *f) {
  double unit[NF_MAX_PARAMETERS] = {0};
  double contrast[NF_MAX_PARAMETERS];
  int h = k - j->r->parameters;
  const double *weights = h < 0 ? unit : j->r->about->hypotheses[h].weights;
  f->statistic = NAN;
  if (h < 0) unit[k] = 1;
  if (isnan(h < 0 ? j->std_error[k] : j->found->tests[h].statistic) ||
      !nf_contrast(j->u, weights, contrast))
    return true;
  nf_arena scratch = {0};
  nf_profile profile;
  bool ok = nf_profile_build(j->moments, contrast, false, &scratch, &profile);
  if (ok) *f = nf_effective_f(&profile);
  bool weak = ok && f->statistic < NF_WEAK_INSTRUMENTS &&
              (ok = nf_profile_build(j->moments, contrast, true, &scratch, &profile));
  if (weak && h < 0) report_set(j, &profile, weights, contrast, k);
  if (weak && h >= 0) {
    nf_test *test = &j->found->tests[h];
    *test = nf_anderson_rubin(
        &profile, distance_to(j->u, weights, contrast, j->r->about->hypotheses[h].rule->limit));
    test->owner = j->r->about->hypotheses[h].owner;
    test->name = j->r->about->hypotheses[h].rule->text;
  }
  nf_arena_free(&scratch);
  return ok;
}

/* Lengthens each ψ's part along the weakest contrast, with what the others owe to it. */
static void widen_replicates(const weak_test *j) {
  nf_variance *v = &j->u->variance;
  int p = (int)v->size;
  double direction[NF_MAX_PARAMETERS];
  for (int i = 0; i < p; i++) direction[i] = nf_dot(v->matrix[0] + i * p, j->widened, p);
  double variance = nf_dot(direction, j->widened, p);
  for (double *psi = v->psi; psi && psi < v->psi + v->terms * v->size; psi += p)
    nf_add_scaled(psi, (j->widening - 1) * nf_dot(psi, j->widened, p) / variance, direction, p);
  for (int i = 0; i < p; i++)
    nf_add_scaled(v->matrix[0] + i * p, (j->widening * j->widening - 1) * direction[i] / variance,
                  direction, p);
}

/* The columns that hold decisions first. The other contrasts can be weak only through those. */
static bool test_strength(weak_test *j, nf_first_stage *stage) {
  const nf_regression *r = j->r;
  bool distrusted = true; /* the instruments leave out a column that holds no decision */
  for (int k = 0, count = 0; k < r->parameters; k++)
    distrusted = (count += r->about->endogenous[k]) < stage->endogenous;
  nf_test f;
  for (int k = 0; k < r->parameters; k++) {
    if (!r->about->endogenous[k] && !distrusted) continue;
    if (!test_contrast(j, k, &f)) return false;
    if (!(f.statistic < 1 / (SPANNED * SPANNED))) continue;
    f.owner = r->about->labels[k].owner;
    f.subject = r->about->labels[k].name;
    j->found->tests[j->found->test_count++] = f;
    stage->strength = fmin(stage->strength, f.statistic);
  }
  for (int k = 0;
       stage->strength < NF_WEAK_INSTRUMENTS && k < r->parameters + (int)r->about->hypothesis_count;
       k++) {
    if ((k >= r->parameters || !(r->about->endogenous[k] || distrusted)) &&
        !test_contrast(j, k, &f))
      return false;
  }
  if (j->widening > 1) widen_replicates(j);
  return true;
}

bool nf_judge_two_stages(const nf_two_stages *s, nf_arena *arena, nf_uncertainty *u,
                         nf_first_stage *stage, uint8_t *status, nf_intervals *intervals) {
  const nf_regression *r = regression_of(s);
  size_t offset = nf_offset_of(s->system, s->block);
  nf_arena scratch = {0};
  nf_dependence dependence;
  nf_moments m = {.dependence = &dependence};
  bool ok = nf_uncertainty_start(s->fit, s->fit->block.rank, arena, u) &&
            nf_dependence_of(s->structure, r->rows, r->rounds, r->observations, &scratch, &dependence) &&
            gather_moments(s, u, &scratch, &m);
  nf_scores scores = {m.observations,         m.components,          m.free,
                      nf_as_is(m.z, m.count), nf_as_is(m.x, m.free), m.noise};
  ok = ok && nf_variance_find(&scores, &dependence, arena, &u->variance);
  if (ok) nf_intervals_fill(s->system, s->block, u, status, intervals);
  ok = ok && nf_effect_intervals(s->system, s->block, s->structure, u, s->noise, s->effect_offset, intervals);
  if (ok && dependence.ways > 0 && !nf_block_fit_is_exact(&s->system->blocks[s->block])) {
    nf_dispersion *dispersion = &intervals->dispersion;
    weak_test j = {r,
                   &m,
                   u,
                   status + offset,
                   dispersion->std_error + offset,
                   dispersion->lower + offset,
                   dispersion->upper + offset,
                   &intervals->blocks[s->block],
                   1,
                   {0}};
    ok = stage->endogenous == 0 || test_strength(&j, stage);
    if (ok && m.count > m.free && stage->endogenous > 0) {
      nf_test *test = &j.found->tests[j.found->test_count++];
      ok = nf_hansen_j(&m, &scratch, test);
      test->owner = r->about->name;
    }
  }
  if (stage->too_few) stage->strength = 0;
  nf_arena_free(&scratch);
  return ok;
}
