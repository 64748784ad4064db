#include "inference/robust/intervals.h"

#include <math.h>

#include "base/limits.h"
#include "game/status.h"
#include "numerics/distributions.h"
#include "regress/layout.h"

#define FIXED 1e-7
#define NEGLIGIBLE_BIAS 0.25

bool nf_uncertainty_start(const nf_block_fit *local_fit, int rank, nf_arena *arena,
                          nf_uncertainty *u) {
  const nf_constraints *limits = &local_fit->block.constraints;
  size_t q = (size_t)local_fit->block.columns;
  double *rows = NF_MATRIX(arena, q + 1, q);
  *u = (nf_uncertainty){
      .local_fit = local_fit, .moves = NF_MATRIX(arena, q, q), .centre = NF_NEW(arena, double, q)};
  if (arena->failed) return false;
  size_t held = 0;
  for (size_t e = 0; e < (size_t)limits->equalities; e++) {
    nf_copy(rows + held * q, limits->normals + e * q, (int)q);
    held += nf_extend_basis(rows, held, q, FIXED);
  }
  u->steps = rows + held * q;
  for (size_t i = 0; i < (size_t)rank; i++) {
    for (size_t j = 0; j < q; j++) u->steps[u->size * q + j] = i == j;
    u->size += nf_extend_basis(rows, held + u->size, q, FIXED);
  }
  nf_multiply(u->size, q, q, nf_as_is(u->steps, q), nf_transposed(local_fit->basis.transform, q), 0,
              u->moves);
  return true;
}

bool nf_contrast(const nf_uncertainty *u, const double *weights, double *contrast) {
  int q = u->local_fit->block.columns;
  double unlimited = 0;
  for (int j = 0; j < u->local_fit->block.rank; j++) {
    double along = 0;
    for (int k = 0; k < q; k++) along += weights[k] * u->local_fit->basis.transform[k * q + j];
    unlimited = hypot(unlimited, along);
  }
  for (size_t i = 0; i < u->size; i++) contrast[i] = nf_dot(u->moves + i * (size_t)q, weights, q);
  return nf_norm(contrast, u->size, 1) > FIXED * unlimited;
}

nf_intervals *nf_intervals_create(const nf_system *system, size_t size, nf_arena *arena) {
  nf_intervals made = {nf_dispersion_copy(NULL, size, arena), size, NF_NEW(arena, nf_student, size),
                       NF_NEW(arena, double, nf_effect_total(system)),
                       NF_NEW(arena, nf_block_findings, system->count)};
  if (made.effect_noise) nf_fill(made.effect_noise, NAN, (int)nf_effect_total(system));
  for (size_t b = 0; made.blocks && b < system->count; b++) {
    const nf_residuals *r = system->blocks[b].rows;
    made.blocks[b].dominated = NF_NEW(arena, bool, (size_t)r->parameters);
    made.blocks[b].empty = NF_NEW(arena, bool, (size_t)r->parameters);
    made.blocks[b].tests =
        NF_NEW(arena, nf_test, r->about->hypothesis_count + (size_t)r->parameters + 1);
  }
  return arena->failed ? NULL : NF_CLONE(arena, nf_intervals, &made, 1);
}

/* In standard errors. A smaller one moves the level by less than a point. */
static double bias_of(const nf_uncertainty *u, const double *contrast, double variance) {
  double size = u->bias ? fabs(nf_dot(contrast, u->bias, (int)u->size)) / sqrt(variance) : 0;
  return size > NEGLIGIBLE_BIAS ? size : 0;
}

static bool is_dominated(const nf_uncertainty *u, const double *contrast) {
  int p = (int)u->size;
  bool any = false;
  for (size_t g = 0; g < u->dominant.count; g++)
    any |= nf_quadratic_form(u->dominant.grams + g * u->size * u->size, contrast, p) >=
           NF_DOMINANT * nf_dot(contrast, contrast, p);
  return any;
}

/* A parameter with a value for each level rests on that level's rows by design. */
static bool has_one_value(const nf_columns *about, int k) {
  for (int other = 0; other < about->parameters; other++) {
    if (other != k && about->labels[other].id == about->labels[k].id) return false;
  }
  return true;
}

/* About the estimate without inequalities, so that a hypothesis on a bound has its proper level. */
static nf_test test(const nf_uncertainty *u, const nf_relation *hypothesis, const uint8_t *status,
                    const bool *dominated) {
  nf_test found = {hypothesis->owner, hypothesis->rule->text, NULL, NAN, NAN, NAN};
  int q = u->local_fit->block.columns;
  double contrast[NF_MAX_PARAMETERS];
  for (int k = 0; k < q; k++) {
    if (hypothesis->weights[k] != 0 && (status[k] == NF_UNIDENTIFIED || dominated[k])) return found;
  }
  if (!nf_contrast(u, hypothesis->weights, contrast)) return found;
  nf_precision precision = nf_precision_of(&u->variance, contrast);
  double gap = nf_dot(hypothesis->weights, u->local_fit->beta, q) +
               nf_dot(contrast, u->centre, (int)u->size) - hypothesis->rule->limit;
  found.statistic = gap / sqrt(precision.variance);
  found.degrees = precision.degrees;
  found.p_value = nf_student_tails(
      (nf_student){precision.degrees, .bias = bias_of(u, contrast, precision.variance)},
      fabs(found.statistic));
  return found;
}

void nf_intervals_fill(const nf_system *system, size_t block, const nf_uncertainty *u,
                       const uint8_t *status, nf_intervals *intervals) {
  const nf_residuals *r = system->blocks[block].rows;
  size_t offset = nf_offset_of(system, block);
  nf_block_findings *found = &intervals->blocks[block];
  double weights[NF_MAX_PARAMETERS] = {0};
  double contrast[NF_MAX_PARAMETERS];
  double degrees = NAN;
  double critical = NAN;
  found->shape = u->variance.shape;
  for (size_t k = 0; k < (size_t)r->parameters; k++) {
    if (k > 0) weights[k - 1] = 0;
    weights[k] = 1;
    if (status[offset + k] == NF_UNIDENTIFIED || !nf_contrast(u, weights, contrast)) continue;
    nf_precision precision = nf_precision_of(&u->variance, contrast);
    found->lacking |= isnan(precision.variance) != 0;
    found->dominated[k] =
        !isnan(precision.variance) && has_one_value(r->about, (int)k) && is_dominated(u, contrast);
    if (isnan(precision.variance) || found->dominated[k]) continue;
    if (precision.degrees != degrees)
      critical = nf_t_critical(r->about->alpha, degrees = precision.degrees);
    size_t slot = r->about->labels[k].slot;
    double std_error = intervals->dispersion.std_error[slot] = sqrt(precision.variance);
    nf_student law = intervals->student[slot] =
        (nf_student){degrees, bias_of(u, contrast, precision.variance), r->feasible.lower[k],
                     r->feasible.upper[k]};
    double half_width = std_error * nf_student_critical(law, r->about->alpha, critical);
    intervals->dispersion.lower[slot] =
        fmax(u->local_fit->beta[k] - half_width, r->feasible.lower[k]);
    intervals->dispersion.upper[slot] =
        fmin(u->local_fit->beta[k] + half_width, r->feasible.upper[k]);
  }
  for (size_t h = 0; h < r->about->hypothesis_count; h++)
    found->tests[found->test_count++] =
        test(u, &r->about->hypotheses[h], status + offset, found->dominated);
}

nf_intervals *nf_intervals_copy(const nf_intervals *from, const nf_system *system,
                                nf_arena *arena) {
  nf_intervals copy = {nf_dispersion_copy(&from->dispersion, from->size, arena), from->size,
                       NF_CLONE(arena, nf_student, from->student, from->size), from->effect_noise,
                       NF_CLONE(arena, nf_block_findings, from->blocks, system->count)};
  for (nf_block_findings *own = copy.blocks; own && own < copy.blocks + system->count; own++)
    own->tests = NF_CLONE(arena, nf_test, own->tests, own->test_count);
  return arena->failed ? NULL : NF_CLONE(arena, nf_intervals, &copy, 1);
}
