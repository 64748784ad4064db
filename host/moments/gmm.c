#include "moments/gmm.h"

#include <string.h>

#include "game/status.h"
#include "numerics/newton.h"
#include "regress/basis.h"

/* Of the response: a change in u that ends the iteration, and one that still counts as converged.
 */
#define CONVERGED 1e-11
#define NEARLY_CONVERGED 1e-6
/* One that ends it for a search that scoring will finish, and for the start of another iteration.
 */
#define FOR_A_SEARCH 1e-7
#define FOR_A_START 1e-4
/* One that ends it where each step is dear and its slopes are approximate, and one at which it may
 * stall there, which is about a thousandth of a standard error. */
#define UNDER_A_WIDE_LAW 1e-8
#define WIDE_FLOOR 2e-5
/* With several decisions, the ridge on their covariance keeps the change at up to this. */
#define FLOOR 1e-9
/* The shift eases Newton's method in from the EM algorithm. Its floor keeps the Jacobian's rank. */
#define SHIFT_DECAY 0.35
#define LAST_SHIFT 0.03
#define LEAST_SHIFT 1e-13
/* In log s: the longest step, and the mean score within which θ and s move together. */
#define LONGEST_RESCALING 0.7
#define NEAR_SCALE 0.2
/* A parameter whose variance censoring raises by this factor squared is unidentified. */
#define LOST 1e4
enum { MOST_STEPS = 200 };
/* The steps that the change may take to halve: below FLOOR, and above it. */
enum { PATIENCE_ON_FLOOR = 3, PATIENCE = 40 };

static const nf_block_fit *local_fit(const nf_gmm *g) {
  return &g->fit->system.blocks[g->block];
}

static size_t rows_of(const nf_residuals *r) {
  return r->observations * (size_t)r->decisions;
}

/* ZᵀX and then Zᵀy, in the arena. NULL if memory ran out. */
static double *project(nf_gmm *g, nf_arena *arena) {
  const nf_residuals *r = g->r;
  size_t q = (size_t)r->parameters;
  size_t count = nf_moment_count(g->instruments, (size_t)r->decisions);
  double *projected = NF_MATRIX(arena, count + q, q + 1);
  if (!projected) return NULL;
  g->x = r->x;
  g->censored = nf_count_censored(r);
  nf_instruments_project(g->instruments, r, g->x, q, projected);
  nf_instruments_project(g->instruments, r, r->y, 1, projected + (count + q) * q);
  return projected;
}

/* X − ZZᵀX, [parameters][rows], and its lengths. NULL if memory ran out. */
static double *first_stage_residuals(nf_gmm *g) {
  size_t rows = rows_of(g->r);
  size_t q = (size_t)g->r->parameters;
  double *fitted = nf_gmm_fitted(g, &g->arena);
  double *left = NF_MATRIX(&g->arena, q, g->censored ? rows : 0);
  g->first_stage = NF_NEW(&g->arena, double, q);
  if (g->arena.failed) return NULL;
  for (size_t i = 0; i < rows * q; i++) fitted[i] = g->x[i] - fitted[i];
  for (size_t k = 0; k < q; k++) g->first_stage[k] = nf_norm(fitted + k, rows, q);
  if (g->censored) nf_transpose(fitted, rows, q, left, rows);
  nf_arena_release(&g->arena, fitted);
  return left;
}

static bool start_system(nf_gmm *g, double *left, const double *theta, nf_error *error) {
  const nf_residuals *r = g->r;
  size_t n = r->observations;
  size_t d = (size_t)r->decisions;
  size_t q = (size_t)r->parameters;
  size_t count = 0;
  if (g->law && g->law->of_effects &&
      !nf_latent_effects_create(r, g->law->effects, g->law->lags_a_decision, &g->arena, &g->latent,
                                error))
    return false;
  for (size_t i = 0; i < q * d; i++) {
    bool predetermined =
        g->law && g->latent.term && g->law->lags_a_decision[r->about->labels[i / d].id];
    if (!r->about->controlled[i / d] || predetermined ||
        !(nf_norm(left + i * n, n, 1) > 100 * NF_SPANNED * nf_norm(g->x + i / d, d * n, q)))
      continue;
    memmove(left + count++ * n, left + i * n, n * sizeof *left);
  }
  double *basis = NULL;
  if (count > 0 && !nf_orthonormalise(left, n, count, &g->arena, &basis, &count, error))
    return false;
  double *controls = NF_MATRIX(&g->arena, count + g->latent.count, n);
  g->levels = NF_NEW(&g->arena, double, r->about->effect_count);
  if (!nf_arena_ok(&g->arena, error)) return false;
  nf_transpose(basis, n, count, controls, n);
  if (g->latent.term)
    memcpy(controls + count * n, g->latent.means, g->latent.count * n * sizeof *controls);
  bool ok = nf_censored_create(g->latent.term ? &g->latent.rows : r, theta, controls,
                               count + g->latent.count, &g->arena, &g->system);
  g->system.generated = count;
  if (ok && g->latent.term) nf_enter_latent_effects(&g->latent, &g->system);
  return ok || nf_out_of_memory(error);
}

typedef struct {
  nf_gmm *g;
  double *rows;          /* the local fit's; NULL while θ is held */
  const double *weights; /* an orthonormal basis of a fixed A, [moments][width] */
  size_t width;
  double *step, *before; /* δγ, and the last u */
  double tolerance, shift, length, change, size;
  double halved;  /* the change when it last did so */
  int idle_steps; /* since then */
  int steps;
  bool failed;
  nf_error *error;
} iteration;

static bool linearise(iteration *it, double shift) {
  nf_censored *e = &it->g->system;
  bool defined = !it->g->wide && nf_censored_evaluate(e, shift);
  it->failed |= it->g->wide && !nf_wide_fit_law(it->g->wide, &defined, it->error);
  if (!defined) return false;
  double last = it->change;
  it->change = 0;
  for (size_t i = 0; i < e->rows; i++) {
    double u = e->system[i * (e->width + 1) + e->width];
    it->change += (u - it->before[i]) * (u - it->before[i]);
    it->before[i] = u;
  }
  it->change = sqrt(it->change) / it->size / it->length;
  /* Steps that do not shrink are overshooting. */
  it->length = it->steps > 6 && it->change > 0.95 * last ? fmax(it->length * 0.7, 0.1)
                                                         : fmin(it->length * 1.1, 1);
  return true;
}

static double residual(void *context) {
  iteration *it = context;
  it->shift = it->shift * SHIFT_DECAY > LAST_SHIFT ? it->shift * SHIFT_DECAY : LEAST_SHIFT;
  return !linearise(it, it->shift) ? NAN : it->steps++ < 2 ? 1 : it->change;
}

/* The local fit of P_A (Zᵀu − G δθ), over B. */
static bool fit_locally(const iteration *it) {
  const nf_gmm *g = it->g;
  const nf_profile *p = &g->profile;
  size_t q = (size_t)g->r->parameters;
  double *y = it->rows + (p->count + q) * q;
  double limited[NF_MAX_PARAMETERS];
  for (size_t i = 0; i < p->count; i++)
    y[i] = p->moments[i * (q + 1) + q] + nf_dot(p->direct + i * q, g->system.unknowns, (int)q);
  if (!it->weights && !nf_linearised_fit(g->fit, g->block, p->count, p->direct, y, it->error))
    return false;
  /* Where a limit or the least norm settles θ, only A as the Jacobian meets its optimality
   * condition. */
  bool held = !it->weights && (local_fit(g)->active.count > 0 || local_fit(g)->block.rank < (int)q);
  nf_copy(limited, local_fit(g)->beta, (int)q);
  const double *basis = it->weights ? it->weights : local_fit(g)->block.basis;
  size_t width = it->weights ? it->width : (size_t)local_fit(g)->block.width;
  double *along = NF_MATRIX(&it->g->profile.arena, width, q + 1);
  if (!along) return nf_out_of_memory(it->error);
  nf_multiply(width, q + 1, p->count, nf_transposed(basis, width), nf_as_is(p->moments, q + 1), 0,
              along);
  nf_multiply(p->count, q, width, nf_as_is(basis, width), nf_as_is(along, q + 1), 0, it->rows);
  nf_multiply(p->count, 1, width, nf_as_is(basis, width), nf_as_is(along + q, q + 1), 0, y);
  for (size_t i = 0; i < p->count; i++)
    y[i] += nf_dot(it->rows + i * q, g->system.unknowns, (int)q);
  if (!nf_linearised_fit(g->fit, g->block, p->count, it->rows, y, it->error)) return false;
  if (held) nf_block_fit_move(&g->fit->system.blocks[g->block], limited);
  return true;
}

static nf_direction direction(void *context, double shift, double norm) {
  (void)shift, (void)norm;
  iteration *it = context;
  nf_gmm *g = it->g;
  nf_censored *e = &g->system;
  int d = g->r->decisions;
  int q = g->r->parameters;
  bool coupled =
      g->wide || fabs(nf_dot(e->precision, e->second_moment, d * d) / d - 1) <
                     NEAR_SCALE * (1.05 - (double)g->censored / (double)g->r->observations);
  it->failed = !(nf_profile_moments(e, g->instruments, coupled, &g->profile) ||
                 nf_out_of_memory(it->error)) ||
               (it->rows && !fit_locally(it));
  if (it->failed || (it->rows && local_fit(g)->failed)) return NF_NO_DIRECTION;
  for (int k = 0; k < q; k++) it->step[k] = it->rows ? local_fit(g)->beta[k] - e->unknowns[k] : 0;
  for (size_t c = 0; c < e->controls + e->laws; c++) {
    const double *row = g->profile.nuisance + c * (size_t)(q + 1);
    it->step[(size_t)q + c] = row[q] - nf_dot(row, it->step, q);
  }
  if (!coupled && g->profile.effects)
    nf_fill(g->profile.levels + (e->width - 1) * g->profile.effects->size, 0,
            (int)g->profile.effects->size);
  return isfinite(nf_max_abs(it->step, e->width)) ? NF_ANY_DIRECTION : NF_NO_DIRECTION;
}

static nf_direction direction_unless_stalled(void *context, double shift, double change) {
  iteration *it = context;
  it->idle_steps++;
  if (it->steps <= 3 || change < it->halved / 2) {
    it->halved = change;
    it->idle_steps = 0;
  }
  return it->idle_steps >
                 (change < (it->g->wide ? WIDE_FLOOR : FLOOR) ? PATIENCE_ON_FLOOR : PATIENCE)
             ? NF_NO_DIRECTION
             : direction(context, shift, change);
}

/* Every step is taken, but none so far that the law changes by more than LONGEST_RESCALING. */
static bool take_step(void *context, double length) {
  const iteration *it = context;
  nf_gmm *g = it->g;
  nf_censored *e = &g->system;
  length *= it->length;
  double longest = nf_max_abs(it->step + e->means, e->laws);
  double law_length = fmin(length, LONGEST_RESCALING / longest);
  nf_add_scaled(e->unknowns, length, it->step, (int)e->means);
  if (g->wide)
    nf_add_scaled(e->unknowns + e->means, law_length, it->step + e->means, (int)e->laws);
  else
    nf_censored_rescale(e, exp(law_length * it->step[e->means]));
  if (!g->r->effects) return true;
  size_t size = g->r->effects->size;
  for (size_t j = 0; j <= e->width; j++)
    nf_add_scaled(g->levels, length * (j < e->width ? -it->step[j] : 1),
                  g->profile.levels + j * size, (int)size);
  nf_effects_add(g->r->effects, 1, g->levels,
                 memset(e->fitted_effects, 0, e->rows * sizeof(double)));
  return true;
}

/* Leaves the profile and the local fit at the last point. */
static bool iterate(iteration *it, bool *converged) {
  static const nf_newton_problem problem = {residual, direction_unless_stalled, take_step, NULL,
                                            NULL};
  nf_gmm *g = it->g;
  it->step = NF_NEW(&g->arena, double, g->system.width);
  it->before = NF_NEW(&g->arena, double, g->system.rows);
  it->size = fmax(nf_norm(g->r->y, g->system.rows, 1),
                  sqrt(g->system.covariance[0] * (double)g->r->observations));
  it->shift = it->steps ? 0 : 1 / SHIFT_DECAY;
  it->steps = 0;
  it->length = 1;
  g->system.free_decisions = 0;
  if (!nf_arena_ok(&g->arena, it->error)) return false;
  double change =
      nf_newton(&problem, it, (nf_newton_options){.steps = MOST_STEPS, .tolerance = it->tolerance});
  if (change <= NEARLY_CONVERGED && !g->wide) nf_censored_condition_scale(&g->system);
  *converged = !it->failed && !isnan(change) && linearise(it, LEAST_SHIFT) && direction(it, 0, 0) &&
               change <= (g->wide ? WIDE_FLOOR : NEARLY_CONVERGED);
  return !it->failed;
}

/* Two-step GMM: solves again, with a first stage that weighs each row by what it tells of its
 * noise. */
static bool reweigh(iteration *it, double *weights, bool *converged) {
  nf_gmm *g = it->g;
  bool any = false;
  for (int k = 0; k < g->r->parameters; k++) any |= g->r->about->endogenous[k];
  if (!any || !*converged || !g->fixed_weights || g->profile.count == it->width ||
      it->width < (size_t)g->r->parameters)
    return true;
  if (!nf_profile_weights(&g->system, g->instruments, &g->profile, weights))
    return nf_out_of_memory(it->error);
  if (!nf_linearised_fit(g->fit, g->block, g->profile.count, weights, g->profile.moments,
                         it->error))
    return false;
  it->width = (size_t)local_fit(g)->block.width;
  it->weights =
      NF_CLONE(&g->arena, double, local_fit(g)->block.basis, g->profile.count * it->width);
  return iterate(it, converged);
}

/* From the fit under the normal law, unless there is one under this law to start from. */
static bool iterate_under_law(iteration *it, bool *converged) {
  nf_gmm *g = it->g;
  bool resumes = g->tangent_at && g->fitted_law && g->fitted_law->law.size > 0;
  if (!resumes && !iterate(it, converged)) return false;
  if (!nf_law_is_wide(g->law) || !*converged) return true;
  g->system.free_decisions = 0;
  g->wide =
      nf_censored_evaluate(&g->system, 0)
          ? nf_wide_system_create(&g->system, g->law, resumes ? g->fitted_law : NULL, &g->arena)
          : NULL;
  it->tolerance = UNDER_A_WIDE_LAW;
  return nf_arena_ok(&g->arena, it->error) && iterate(it, converged);
}

/* A tangent's 2SLS can lie far from its point, so the iteration starts there, with the noise's own
 * unknowns already settled. */
static bool start_iteration(iteration *it, double *left) {
  nf_gmm *g = it->g;
  iteration held = {g, .tolerance = FOR_A_START, .error = it->error};
  bool ok = start_system(g, left, g->tangent_at ? g->tangent_at : local_fit(g)->beta, it->error) &&
            (!g->tangent_at || iterate(&held, &(bool){false}));
  it->steps = held.steps;
  return ok;
}

static void measure_errors(const nf_block_fit *fit, double *sizes) {
  size_t q = (size_t)fit->block.columns;
  for (size_t k = 0; k < q; k++)
    sizes[k] = nf_norm(fit->basis.transform + k * q, (size_t)fit->block.rank, 1);
}

/* Whether some row's noise is known in some direction, or limited from both sides. */
static bool is_informative(const nf_residuals *r) {
  for (size_t k = 0; k < r->observations; k++) {
    nf_noise_set set = {.decisions = r->decisions};
    for (int j = 0; j < r->slacks; j++) {
      if (nf_binds(r, j, k))
        (void)nf_noise_set_add(&set, nf_normal_of(r, (size_t)j, k), -INFINITY, 0);
    }
    if (set.count < r->decisions) return true;
  }
  return false;
}

static bool bends_the_wrong_way(const nf_censored *e) {
  const nf_residuals *r = e->r;
  double balance = 0;
  for (size_t i = 0; r->kinks && i < e->rows; i++) {
    const double *kink = nf_kink_of(r, i / r->observations, i % r->observations);
    double width = nf_dot(kink + 1, e->unknowns, r->parameters) - kink[0];
    balance += (width > 0) - (width < 0);
  }
  return balance < 0;
}

bool nf_gmm_solve(nf_gmm *g, nf_arena *kept, nf_error *error) {
  const nf_block_fit *fit = local_fit(g);
  size_t q = (size_t)g->r->parameters;
  size_t count = nf_moment_count(g->instruments, (size_t)g->r->decisions);
  double *rows = project(g, kept);
  bool censored = g->censored > 0;
  bool needs_first_stage = censored || !g->values_only;
  double *left = rows && needs_first_stage ? first_stage_residuals(g) : NULL;
  if (!rows || (needs_first_stage && !left)) return nf_out_of_memory(error);
  if (!nf_linearised_fit(g->fit, g->block, count, rows, rows + (count + q) * q, error))
    return false;
  g->underidentified = NF_CLONE(&g->arena, bool, fit->basis.unidentified, q);
  double errors[2][NF_MAX_PARAMETERS] = {{0}};
  bool converged = !fit->failed;
  if (censored && !is_informative(g->r)) {
    g->censored = 0;
    if (!(g->x = NF_MATRIX(&g->arena, rows_of(g->r), q))) return nf_out_of_memory(error);
    if (!nf_linearised_fit(g->fit, g->block, count, memset(rows, 0, count * q * sizeof(double)),
                           rows + (count + q) * q, error))
      return false;
  } else if (censored && converged) {
    iteration it = {g, rows, .width = (size_t)fit->block.width, .tolerance = CONVERGED,
                    .error = error};
    if (g->fixed_weights)
      it.weights = NF_CLONE(&g->arena, double, fit->block.basis, count *it.width);
    double *weights = NF_CLONE(&g->arena, double, rows, count *q);
    measure_errors(fit, errors[0]);
    if (!start_iteration(&it, left) || !iterate_under_law(&it, &converged) ||
        !reweigh(&it, weights, &converged))
      return false;
    if (g->wide && g->fitted_law && converged && !nf_wide_keep_law(g->wide, g->fitted_law))
      return nf_out_of_memory(error);
    if (g->latent.term && g->wide) {
      if (!(g->latent_parts = NF_NEW(&g->arena, double, rows_of(g->r))))
        return nf_out_of_memory(error);
      nf_place_latent_effects(&g->latent, nf_posterior_of(g->wide), g->levels, g->latent_parts);
    }
    measure_errors(fit, errors[1]);
    g->no_maximum = bends_the_wrong_way(&g->system);
  }
  nf_copy(g->fit->beta + fit->block.offset,
          converged || !g->system.r ? fit->beta : g->system.unknowns, (int)q);
  for (size_t k = 0; k < q; k++)
    g->fit->status[fit->block.offset + k] =
        fit->basis.unidentified[k] || errors[1][k] > LOST * errors[0][k] ? NF_UNIDENTIFIED
        : converged                                                      ? NF_OK
                                                                         : NF_NOT_CONVERGED;
  return nf_arena_ok(&g->arena, error);
}

double *nf_gmm_residuals(const nf_gmm *g, nf_arena *arena) {
  const nf_residuals *r = g->r;
  const nf_censored *e = &g->system;
  double *noise = NF_NEW(arena, double, rows_of(r));
  for (size_t i = 0; noise && i < rows_of(r); i++)
    noise[i] = g->profile.moments ? e->system[i * (e->width + 1) + e->width]
                                  : r->y[i] - nf_dot(g->x + i * (size_t)r->parameters,
                                                     local_fit(g)->beta, r->parameters);
  return noise;
}

bool nf_gmm_influence(nf_gmm *g, nf_influence *influence) {
  const nf_residuals *r = g->r;
  if (g->profile.moments) {
    if (!nf_profile_influence(&g->system, g->instruments, &g->profile, &g->arena, influence))
      return false;
    if (!g->latent_parts) return true;
    double *within = NF_CLONE(&g->arena, double, influence->effect_noise, rows_of(r));
    nf_effects *all = nf_effects_weighted(r->effects, g->profile.roots, &g->arena);
    influence->effects = all;
    influence->effect_noise = within;
    return all && nf_effects_absorb(all, within, false, NULL);
  }
  double *noise = nf_gmm_residuals(g, &g->arena);
  *influence = (nf_influence){(size_t)r->decisions, NULL, g->x, noise, r->effects, noise};
  return noise;
}

double *nf_gmm_fitted(const nf_gmm *g, nf_arena *arena) {
  size_t q = (size_t)g->r->parameters;
  double *projected = NF_MATRIX(arena, nf_moment_count(g->instruments, (size_t)g->r->decisions), q);
  double *fitted = NF_MATRIX(arena, rows_of(g->r), q);
  if (arena->failed) return NULL;
  nf_instruments_project(g->instruments, g->r, g->x, q, projected);
  nf_instruments_expand(g->instruments, g->r, nf_as_is(projected, q), q, fitted);
  return fitted;
}

bool nf_gmm_first_stage_errors(const nf_gmm *g, double *errors) {
  size_t n = g->r->observations;
  size_t d = (size_t)g->r->decisions;
  size_t q = (size_t)g->r->parameters;
  nf_arena scratch = {0};
  double *left = nf_gmm_fitted(g, &scratch);
  for (size_t i = 0; left && i < d * n * q; i++) left[i] = g->x[i] - left[i];
  for (size_t i = 0; left && i < d * n; i++) {
    const double *slopes = g->system.slopes + (i % n * (d + g->system.laws) + i / n) * d;
    for (size_t a = 0; a < d; a++)
      nf_add_scaled(errors + i * q, slopes[a], left + (a * n + i % n) * q, (int)q);
  }
  nf_arena_free(&scratch);
  return left;
}

void nf_gmm_free(nf_gmm *g) {
  nf_arena_free(&g->profile.arena);
  nf_arena_free(&g->arena);
}

bool nf_gmm_rows(const nf_instruments *instruments, const nf_residuals *r, const double *beta,
                 nf_arena *arena, nf_residuals *rows) {
  nf_gmm g = {r, .instruments = instruments};
  size_t q = (size_t)r->parameters;
  nf_error ignored;
  *rows = nf_plain_rows(r, nf_moment_count(g.instruments, (size_t)r->decisions), NULL, NULL);
  bool ok = (rows->x = project(&g, arena));
  rows->y = ok ? rows->x + (rows->observations + q) * q : NULL;
  if (ok && g.censored && is_informative(r)) {
    double *left = first_stage_residuals(&g);
    ok = left && start_system(&g, left, beta, &ignored) &&
         iterate(&(iteration){&g, .tolerance = FOR_A_SEARCH, .error = &ignored}, &(bool){false});
  }
  for (size_t i = 0; ok && g.profile.moments && i < rows->observations; i++) {
    const double *moment = g.profile.moments + i * (q + 1);
    nf_copy(rows->x + i * q, moment, (int)q);
    rows->y[i] = moment[q] + nf_dot(moment, beta, (int)q);
  }
  nf_gmm_free(&g);
  return ok;
}
