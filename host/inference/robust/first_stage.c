#include "inference/robust/first_stage.h"

#include <math.h>
#include <string.h>

#include "base/limits.h"
#include "game/status.h"
#include "inference/effect_errors.h"
#include "inference/robust/moment_tests.h"
#include "inference/robust/ownership.h"
#include "regress/layout.h"

/* Replicates reach toward an unbounded set by this many times their usual spread. */
#define MOST_WIDENING 30.0

/* Corrected scores are not quite orthonormal, so a leverage near 1 would not cancel in a jackknife.
 */
#define MOST_LEVERAGE 0.8
enum { FEWEST_TO_DOMINATE = 5, MANY_SPARE = 4 };

static nf_first_stage count_instruments(const nf_gmm *g, const nf_block_fit *usual) {
  nf_first_stage stage = {
      .instruments = (int)nf_moment_count(g->instruments, (size_t)g->r->decisions),
      .strength = NAN};
  bool holds_decisions = false;
  for (int k = 0; k < g->r->parameters; k++) {
    stage.endogenous += g->first_stage[k] > NF_SPANNED * usual->basis.units.scales[k];
    stage.too_few |= g->underidentified[k] && !usual->basis.unidentified[k];
    holds_decisions |= g->r->about->endogenous[k] && !usual->basis.unidentified[k];
  }
  stage.spanned = holds_decisions && stage.endogenous == 0 && !nf_block_fit_is_exact(usual);
  return stage;
}

/* Takes from the spare moments what fitting the others does to them, so that θ does not move them.
 */
static void detach_spare(const nf_moments *m, double *scores, double *slopes) {
  size_t rows = m->components * m->observations;
  size_t spare = m->count - m->free;
  nf_multiply(m->free, spare, rows, nf_transposed(m->x, m->free),
              nf_as_is(scores + m->free, m->count), 0, slopes);
  for (double *row = scores; row < scores + rows * m->count; row += m->count) {
    for (size_t j = 0; j < m->free; j++)
      nf_add_scaled(row + m->free, -row[j], slopes + j * spare, (int)spare);
  }
}

static void deviate(const nf_gmm *g, size_t components, double *matrix, size_t columns) {
  for (size_t c = 0; g->instruments->deviations && c < components; c++)
    nf_deviate_forward(g->instruments->deviations, matrix + c * g->r->observations * columns,
                       columns);
}

static bool find_errors(const nf_gmm *g, const nf_uncertainty *u, nf_arena *scratch,
                        nf_moments *m) {
  size_t rows = m->components * m->observations;
  size_t q = (size_t)g->r->parameters;
  double *errors = NF_MATRIX(scratch, rows, m->free);
  double *own = g->profile.moments ? NF_MATRIX(scratch, rows, q) : NULL;
  if (scratch->failed || (own && !nf_gmm_first_stage_errors(g, own))) return false;
  m->errors = errors;
  if (own) deviate(g, m->components, own, q);
  if (own) nf_multiply(rows, m->free, q, nf_as_is(own, q), nf_transposed(u->moves, q), 0, errors);
  for (size_t i = 0; !own && i < rows; i++) {
    for (size_t j = 0; j < m->free; j++)
      errors[i * m->free + j] = m->x[i * m->free + j] - m->z[i * m->count + j];
  }
  return true;
}

/* Also finds the uncertainty's centre. */
static bool gather_moments(const nf_gmm *g, const nf_influence *influence, nf_uncertainty *u,
                           nf_arena *scratch, nf_moments *m) {
  const nf_residuals *r = g->r;
  size_t rows = influence->components * r->observations;
  size_t q = (size_t)r->parameters;
  size_t count = nf_moment_count(g->instruments, (size_t)r->decisions);
  size_t width = (size_t)u->local_fit->block.width;
  double *turn = NF_MATRIX(scratch, count + 1, count);
  double *z = NF_MATRIX(scratch, rows, count);
  double *scores = influence->instruments ? NF_MATRIX(scratch, rows, count) : z;
  double *x = NF_MATRIX(scratch, rows, u->size);
  double *noise = NF_CLONE(scratch, double, influence->noise, rows);
  if (scratch->failed) return false;
  nf_multiply(u->size, count, width, nf_as_is(u->steps, q),
              nf_transposed(u->local_fit->block.basis, width), 0, turn);
  for (size_t i = 0, found = u->size; i < count && found < count; i++) {
    for (size_t j = 0; j < count; j++) turn[found * count + j] = i == j;
    found += nf_extend_basis(turn, found, count, 1e-3);
  }
  nf_instruments_expand(g->instruments, r, nf_transposed(turn, count), count, z);
  nf_multiply(rows, u->size, q, nf_as_is(influence->x, q), nf_transposed(u->moves, q), 0, x);
  deviate(g, influence->components, z, count);
  deviate(g, influence->components, x, u->size);
  deviate(g, influence->components, noise, 1);
  double inflation = nf_effect_inflation(r->effects, m->dependence, scratch);
  *m = (nf_moments){
      r->observations, influence->components, count, u->size, z, scores, z, x, NULL, noise,
      inflation,       m->dependence,         {NULL}};
  if (influence->instruments) {
    nf_multiply(rows, count, count, nf_as_is(influence->instruments, count),
                nf_transposed(turn, count), 0, scores);
    deviate(g, influence->components, scores, count);
    detach_spare(m, scores, turn);
    double *capped = NF_MATRIX(scratch, rows, count);
    if (!(m->leverage = capped)) return false;
    for (size_t i = 0; i < rows * count; i++) capped[i] = MOST_LEVERAGE * z[i];
  }
  for (size_t i = 0; i < rows; i++)
    nf_add_scaled(u->centre, noise[i], scores + i * count, (int)u->size);
  for (size_t i = 0; i < rows; i++)
    noise[i] = inflation * (noise[i] - nf_dot(x + i * u->size, u->centre, (int)u->size));
  return true;
}

typedef struct {
  const nf_residuals *r;
  nf_moments *moments;
  nf_uncertainty *u;
  uint8_t *status; /* the block's own */
  const nf_dispersion *dispersion;
  nf_block_findings *found;
  double widening, widened[NF_MAX_PARAMETERS]; /* the contrast whose set reaches furthest */
  double reach[2];                             /* and that set, about the estimate */
  bool all_weak;                               /* once any is */
  bool linearised; /* the sets are those of a nonlinear model's tangent */
  bool spreads;    /* a column is weak, so the bias of the others is not well known either */
} weak_test;

static double distance_to(const nf_uncertainty *u, const double *weights, const double *contrast,
                          double value) {
  return value - nf_dot(weights, u->local_fit->beta, u->local_fit->block.columns) -
         nf_dot(contrast, u->centre, (int)u->size);
}

/* Widens a set to where the weakest column's own set carries this contrast. Its own Anderson-Rubin
 * test takes that column as known, and rejects too often. An empty set is from +∞ to −∞. */
static void project_weakest(const weak_test *j, const double *contrast, double set[2]) {
  int p = (int)j->u->size;
  const double *variance = j->u->variance.matrix[0];
  double covariance = 0;
  for (int i = 0; i < p; i++) covariance += contrast[i] * nf_dot(variance + i * p, j->widened, p);
  double slope = covariance / nf_quadratic_form(variance, j->widened, p);
  double rest = 2 * sqrt(fmax(nf_quadratic_form(variance, contrast, p) - slope * covariance, 0));
  for (int end = 0; end < 2; end++) {
    set[0] = fmin(set[0], slope * j->reach[end] - rest);
    set[1] = fmax(set[1], slope * j->reach[end] + rest);
  }
}

/* With spare instruments the set can be small only because they disagree, so it then keeps
 * Student's interval within it. */
static void report_set(weak_test *j, const nf_contrast_moments *profile, const double *weights,
                       const double *contrast, int k) {
  const double bounds[2] = {j->r->feasible.lower[k], j->r->feasible.upper[k]};
  double origin = -distance_to(j->u, weights, contrast, 0);
  double set[2] = {INFINITY, -INFINITY};
  size_t slot = j->r->about->labels[k].slot;
  double std_error = j->dispersion->std_error[slot];
  double *lower = &j->dispersion->lower[slot];
  double *upper = &j->dispersion->upper[slot];
  j->status[k] = NF_WEAK;
  const double range[2] = {bounds[0] - origin, bounds[1] - origin};
  /* A tangent says little far from its point, and least where a bound has stopped the search. */
  bool found = nf_anderson_rubin_set(profile, j->r->about->alpha, std_error, range, set);
  if (j->linearised && (!found || j->u->local_fit->active.count > 0)) nf_copy(set, range, 2);
  if (j->spreads && j->widening > 1 && profile->size > 1) project_weakest(j, contrast, set);
  double widening = fmin(fmax(-set[0], set[1]) / (2 * std_error), MOST_WIDENING);
  if (widening > j->widening) {
    j->widening = widening;
    nf_copy(j->widened, contrast, (int)j->u->size);
    nf_copy(j->reach, set, 2);
  }
  if (set[0] > set[1]) {
    j->found->empty[k] = true;
    *lower = *upper = NAN;
    return;
  }
  *lower = fmax(fmin(origin + set[0], profile->size > 1 ? *lower : INFINITY), bounds[0]);
  *upper = fmin(fmax(origin + set[1], profile->size > 1 ? *upper : -INFINITY), bounds[1]);
}

/* Of parameter k, or past the parameters of a hypothesis. `*f` stays NaN where it has no variance.
 */
static bool test_contrast(weak_test *j, int k, nf_test *f) {
  double unit[NF_MAX_PARAMETERS] = {0};
  double contrast[NF_MAX_PARAMETERS];
  int h = k - j->r->parameters;
  const double *weights = h < 0 ? unit : j->r->about->hypotheses[h].weights;
  double std_error = h < 0 ? j->dispersion->std_error[j->r->about->labels[k].slot] : NAN;
  f->statistic = NAN;
  if (h < 0) unit[k] = 1;
  if (isnan(h < 0 ? std_error : j->found->tests[h].statistic) ||
      !nf_contrast(j->u, weights, contrast))
    return true;
  nf_arena scratch = {0};
  nf_contrast_moments profile;
  bool ok = nf_contrast_moments_build(j->moments, contrast, false, &scratch, &profile);
  if (ok) *f = nf_effective_f(&profile);
  bool biased = j->spreads && h < 0 && j->u->bias &&
                fabs(nf_dot(contrast, j->u->bias, (int)j->u->size)) > std_error;
  bool weak = ok && (f->statistic < NF_WEAK_INSTRUMENTS || biased || (j->spreads && j->all_weak)) &&
              (ok = nf_contrast_moments_build(j->moments, contrast, true, &scratch, &profile));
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
static bool test_strength(weak_test *j, nf_first_stage *stage, nf_arena *scratch) {
  const nf_residuals *r = j->r;
  bool distrusted = true; /* the instruments leave out a column that holds no decision */
  for (int k = 0, count = 0; k < r->parameters; k++)
    distrusted = (count += r->about->endogenous[k]) < stage->endogenous;
  nf_test f;
  if (!nf_prepare_contrasts(j->moments, distrusted ? r->parameters : stage->endogenous, scratch))
    return false;
  for (int k = 0; k < r->parameters; k++) {
    if (!r->about->endogenous[k] && !distrusted) continue;
    if (!test_contrast(j, k, &f)) return false;
    if (!(f.statistic < 1 / (NF_SPANNED * NF_SPANNED))) continue;
    f.owner = r->about->labels[k].owner;
    f.subject = r->about->labels[k].name;
    j->found->tests[j->found->test_count++] = f;
    stage->strength = fmin(stage->strength, f.statistic);
  }
  j->spreads = stage->strength < NF_WEAK_INSTRUMENTS;
  if (j->spreads && !nf_prepare_contrasts(j->moments, r->parameters, scratch)) return false;
  for (int k = 0; j->spreads && k < r->parameters + (int)r->about->hypothesis_count; k++) {
    if ((k >= r->parameters || j->status[k] != NF_WEAK) && !test_contrast(j, k, &f)) return false;
  }
  if (j->widening > 1) widen_replicates(j);
  return true;
}

/* A way whose parts own every value measures none. */
static void drop_idle_way(nf_dependence *dependence, nf_subspace shared[2]) {
  for (int w = 0; w < 2 && dependence->ways == 2; w++) {
    if (!shared[w].basis || shared[w].size > 0) continue;
    *dependence = (nf_dependence){1, .way = {dependence->way[!w]}};
    shared[0] = shared[!w];
  }
}

bool nf_gmm_infer(nf_gmm *g, const nf_system *system, const nf_panel_structure *structure,
                  const double *effect_offset, nf_arena *arena, nf_uncertainty *u,
                  nf_first_stage *stage, nf_intervals *intervals, nf_arena *for_drift) {
  const nf_residuals *r = g->r;
  const nf_block_fit *fit = &g->fit->system.blocks[g->block];
  size_t offset = nf_offset_of(system, g->block);
  uint8_t *status = g->fit->status;
  *stage = count_instruments(g, &system->blocks[g->block]);
  nf_influence influence;
  nf_arena scratch = {0};
  nf_dependence dependence;
  nf_moments m = {.dependence = &dependence};
  bool ok =
      nf_gmm_influence(g, &influence) && nf_uncertainty_start(fit, fit->block.rank, arena, u) &&
      nf_dependence_of(structure, r->rows, r->rounds, r->observations, &scratch, &dependence) &&
      gather_moments(g, &influence, u, &scratch, &m) &&
      (stage->endogenous == 0 || find_errors(g, u, &scratch, &m));
  nf_subspace shared[2];
  for (int w = 0; ok && w < dependence.ways; w++)
    ok = nf_find_shared_subspace(structure, r, &dependence.way[w], u, &scratch, &shared[w]);
  if (ok && dependence.ways == 2) drop_idle_way(&dependence, shared);
  nf_scores scores = {m.observations,        m.components, m.free, nf_as_is(m.scores, m.count),
                      nf_as_is(m.x, m.free), m.noise,      shared};
  ok = ok && nf_variance_find(&scores, &dependence, arena, &u->variance);
  for (int w = 0; ok && w < dependence.ways; w++) {
    nf_split_kind kind = dependence.way[w].kind;
    if (u->dominant.count == 0 && kind != NF_BY_PERIOD && kind < NF_AS_SERIES &&
        dependence.way[w].count >= FEWEST_TO_DOMINATE)
      ok = nf_find_dominant(&(nf_scores){m.observations,
                                         (size_t)r->decisions,
                                         m.free,
                                         nf_as_is(m.z, m.count),
                                         {0},
                                         .noise = NULL},
                            &dependence.way[w], arena, &u->dominant);
  }
  if (ok && dependence.ways > 0 && stage->endogenous > 0 && m.count >= m.free + MANY_SPARE)
    ok =
        (u->bias = NF_NEW(arena, double, m.free)) && nf_many_instrument_bias(&m, &scratch, u->bias);
  if (ok) nf_intervals_fill(system, g->block, u, status, intervals);
  ok = ok &&
       nf_effect_intervals(system, g->block, structure, u, &influence, effect_offset, intervals);
  if (ok && dependence.ways > 0 && !nf_block_fit_is_exact(&system->blocks[g->block])) {
    weak_test j = {r,
                   &m,
                   u,
                   status + offset,
                   &intervals->dispersion,
                   &intervals->blocks[g->block],
                   .widening = 1,
                   .all_weak = g->no_maximum || g->tangent_at,
                   .linearised = g->tangent_at};
    ok = (stage->endogenous == 0 || test_strength(&j, stage, &scratch)) &&
         (!for_drift || nf_test_drift(&scores, u->moves, r, structure, for_drift, &j.found->drift));
    if (ok && m.count > m.free && (stage->endogenous > 0 || g->tests_spare)) {
      nf_test *test = &j.found->tests[j.found->test_count++];
      ok = nf_hansen_j(&m, &scratch, test);
      test->owner = r->about->name;
    }
  }
  /* A root that is no maximum is a failed search, unless weak instruments explain it. */
  for (size_t k = 0;
       g->no_maximum && !(stage->strength < NF_WEAK_INSTRUMENTS) && k < (size_t)r->parameters; k++)
    status[offset + k] = status[offset + k] == NF_OK ? NF_NOT_CONVERGED : status[offset + k];
  if (stage->too_few) stage->strength = 0;
  nf_arena_free(&scratch);
  return ok;
}
