#include "estimators/efficient/stack.h"

#include <string.h>

#include "kernels/common/small.h"
#include "regress/build.h"

/* Of a parameter's size: the step of a central difference. */
#define DIFFERENCE 1e-5
/* Of its variance under even noise: the square of a moment that is not fitted exactly. */
#define UNFITTED 1e-3

#define refuse(compiled, ...) \
  nf_source_reject(&(compiled)->source, nf_place_at("gmm"), error, __VA_ARGS__)

static bool check_part(const nf_estimate *estimate, nf_error *error) {
  const nf_game_view *view = &estimate->sample->view;
  if (view->decision_errors && !view->game->compiled->given_instruments)
    return refuse(
        view->game->compiled,
        "errors in the decisions are fitted by least squares, which has no moments to weigh");
  return estimate->moments->censored == 0 ||
         refuse(view->game->compiled,
                "joint and two-step GMM need decisions that no bound, constraint or kink holds; "
                "leave `gmm` out");
}

static void number_observations(nf_stack *s, const nf_game_view *view) {
  for (uint32_t round = 0; round < view->rounds; round++) {
    for (size_t row = view->game->panel->round_start[round];
         row < view->game->panel->round_start[round + 1]; row++) {
      bool fitted = false;
      for (size_t p = 0; p < s->count; p++) fitted |= nf_is_fitted(&s->parts[p].view, row);
      if (!fitted) continue;
      s->rows[s->observation[row] = (uint32_t)s->observations] = (uint32_t)row;
      s->rounds[s->observations++] = round;
    }
  }
}

static void add_relations(nf_stack *s, const nf_relation *from, size_t count,
                          const nf_columns *block, size_t first, nf_relation **list, size_t *size) {
  for (size_t i = 0; i < count && !s->arena.failed; i++) {
    nf_relation relation = {from[i].owner, from[i].rule,
                            NF_NEW(&s->arena, double, (size_t)s->about.parameters)};
    *list = nf_arena_grow(&s->arena, *list, *size, sizeof relation);
    if (s->arena.failed) return;
    nf_copy(relation.weights + first, from[i].weights, block->parameters);
    (*list)[(*size)++] = relation;
  }
}

static bool join_columns(nf_stack *s, nf_error *error) {
  nf_columns *all = &s->about;
  all->alpha = s->parts->arrangement->blocks->alpha;
  all->labels = NF_NEW(&s->arena, nf_label, (size_t)all->parameters);
  all->endogenous = NF_NEW(&s->arena, bool, (size_t)all->parameters);
  for (size_t p = 0, first = 0; p < s->count && !s->arena.failed; p++) {
    const nf_arrangement *arrangement = s->parts[p].arrangement;
    for (const nf_columns *own = arrangement->blocks;
         own < arrangement->blocks + arrangement->count; first += (size_t)own++->parameters) {
      for (size_t k = 0; k < (size_t)own->parameters; k++) {
        all->labels[first + k] = own->labels[k];
        all->endogenous[first + k] = own->endogenous[k];
      }
      add_relations(s, own->restrictions, own->restriction_count, own, first, &all->restrictions,
                    &all->restriction_count);
      add_relations(s, own->hypotheses, own->hypothesis_count, own, first, &all->hypotheses,
                    &all->hypothesis_count);
    }
  }
  s->limits = (nf_residuals){all, .decisions = 1, .parameters = all->parameters};
  return nf_arena_ok(&s->arena, error) &&
         nf_feasible_set_build(s->parts[s->count - 1].view.game->compiled, all, (nf_hessians){0},
                               &s->arena, &s->limits.feasible, error);
}

/* Spare default instruments change nothing in 2SLS of exogenous columns, and must not here. */
static bool is_exogenous(const nf_sample *sample, const nf_columns *about) {
  bool exogenous = !sample->view.game->compiled->given_instruments;
  for (int k = 0; k < about->parameters; k++)
    exogenous &=
        !about->endogenous[k] && !sample->arrangement->lags_a_decision[about->labels[k].id];
  return exogenous;
}

/* [blocks], or NULL on failure. */
static const nf_instruments *instruments_of(const nf_estimate *estimate,
                                            const nf_parallel *parallel, nf_arena *arena,
                                            nf_error *error) {
  const nf_sample *sample = estimate->sample;
  nf_instruments *all = nf_instruments_build(&sample->view, sample->arrangement, sample->residuals,
                                             estimate->moments->set, parallel, arena, error);
  for (size_t b = 0; all && b < sample->system.count; b++) {
    const nf_residuals *r = &sample->residuals[b];
    if (is_exogenous(sample, r->about) && !nf_own_instruments(r, arena, &all[b], error))
      return NULL;
  }
  return all;
}

static void place_instruments(const nf_stack *s, const nf_stack_part *part, const nf_residuals *r,
                              const nf_instruments *z, size_t first) {
  for (size_t i = 0; i < r->observations * (size_t)r->decisions; i++) {
    size_t a = i / r->observations;
    size_t k = i % r->observations;
    nf_copy(s->z + nf_stack_row(s, part, a, r->rows[k]) * s->moments + first +
                (z->stacked ? 0 : a * z->width),
            z->basis + (z->stacked ? i : k) * z->width, (int)z->width);
  }
}

static bool join_instruments(nf_stack *s, nf_estimate *const *estimates,
                             const nf_parallel *parallel, nf_error *error) {
  nf_arena scratch = {0};
  const nf_instruments *all[NF_MAX_EQUATIONS + 1] = {0};
  bool ok = true;
  for (size_t p = 0; ok && p < s->count; p++) {
    const nf_sample *sample = estimates[p]->sample;
    ok = (all[p] = instruments_of(estimates[p], parallel, &scratch, error));
    for (size_t b = 0; ok && b < sample->system.count; b++)
      s->moments += nf_moment_count(&all[p][b], (size_t)sample->residuals[b].decisions);
  }
  ok = ok && ((s->moments <= NF_MAX_INSTRUMENTS && nf_stack_rows(s) * s->moments <= NF_MAX_CELLS) ||
              refuse(s->parts->view.game->compiled,
                     "%zu moments on %zu rows are too many to weigh together", s->moments,
                     s->observations));
  if (ok) s->z = NF_MATRIX(&s->arena, nf_stack_rows(s), s->moments);
  for (size_t p = 0, first = 0; ok && s->z && p < s->count && all[p]; p++) {
    for (size_t b = 0; b < estimates[p]->sample->system.count; b++) {
      const nf_residuals *r = &estimates[p]->sample->residuals[b];
      place_instruments(s, &s->parts[p], r, &all[p][b], first);
      first += nf_moment_count(&all[p][b], (size_t)r->decisions);
    }
  }
  nf_arena_free(&scratch);
  return ok && nf_arena_ok(&s->arena, error);
}

bool nf_stack_create(nf_estimate *const *estimates, size_t count, const nf_parallel *parallel,
                     nf_stack *s, nf_error *error) {
  const nf_game_view *view = &estimates[count - 1]->sample->view;
  *s = (nf_stack){.count = count, .about = {.name = "(all)", .role = view->game->compiled->roles}};
  s->parts = NF_NEW(&s->arena, nf_stack_part, count);
  s->observation = NF_NEW(&s->arena, uint32_t, view->game->panel->rows);
  s->rows = NF_NEW(&s->arena, uint32_t, view->game->panel->rows);
  s->rounds = NF_NEW(&s->arena, uint32_t, view->game->panel->rows);
  s->theta = NF_CLONE(&s->arena, double, estimates[count - 1]->theta, view->game->theta_size);
  if (!nf_arena_ok(&s->arena, error)) return false;
  for (size_t i = 0; i < view->game->theta_size; i++)
    s->theta[i] = isnan(s->theta[i]) ? 0 : s->theta[i];
  size_t columns = 0;
  for (size_t p = 0; p < count; p++) {
    const nf_sample *sample = estimates[p]->sample;
    if (!check_part(estimates[p], error)) return false;
    s->parts[p] =
        (nf_stack_part){sample->view, sample->arrangement, s->components, columns, s->effects};
    s->parts[p].view.held = s->theta;
    s->components += (size_t)sample->view.game->compiled->decision_count;
    s->effects += nf_effect_total(&sample->system);
    columns += nf_parameter_total(&sample->system) - nf_effect_total(&sample->system);
  }
  if (columns > NF_MAX_PARAMETERS)
    return refuse(view->game->compiled,
                  "%zu values are more than the %d that can be fitted together; share more of "
                  "them, with `by`",
                  columns, NF_MAX_PARAMETERS);
  s->about.parameters = (int)columns;
  number_observations(s, view);
  if (!join_columns(s, error) || !join_instruments(s, estimates, parallel, error)) return false;
  s->values = NF_NEW(&s->arena, double, nf_stack_rows(s) + s->effects);
  s->x = NF_MATRIX(&s->arena, nf_stack_rows(s) + s->effects, columns);
  return nf_arena_ok(&s->arena, error);
}

static void read_block(const nf_stack *s, const nf_stack_part *part, const nf_residuals *r,
                       size_t first, double *values, double *x) {
  size_t width = (size_t)s->about.parameters;
  double beta[NF_MAX_COLUMNS] = {0};
  for (int k = 0; k < r->parameters; k++) beta[k] = s->theta[r->about->labels[k].slot];
  for (size_t i = 0; i < r->observations * (size_t)r->decisions; i++) {
    size_t at = nf_stack_row(s, part, i / r->observations, r->rows[i % r->observations]);
    values[at] = r->y[i] - nf_dot(r->x + i * (size_t)r->parameters, beta, r->parameters);
    if (x) nf_copy(x + at * width + first, r->x + i * (size_t)r->parameters, r->parameters);
  }
  for (size_t e = 0; e < r->about->effect_count; e++) {
    size_t at = nf_stack_rows(s) + part->first_effect + r->about->first_effect + e;
    values[at] = nf_effect_value(r, beta, NULL, e);
    if (x) nf_copy(x + at * width + first, nf_effect_slopes(r, e), r->parameters);
  }
}

/* Of the parts from `from` on, with the slopes in their own parameters unless `x` is NULL. */
static bool read_parts(const nf_stack *s, size_t from, double *values, double *x, nf_error *error) {
  bool defined = true;
  for (const nf_stack_part *part = s->parts + from; defined && part < s->parts + s->count; part++) {
    nf_arena scratch = {0};
    nf_residuals *all = NULL;
    defined = nf_residuals_build(&part->view, part->arrangement, s->theta, NF_ONE_THREAD, &scratch,
                                 &all, error);
    bool failed = !defined && error->code != NASHFIT_BAD_INPUT;
    for (size_t b = 0, first = part->first_column; defined && b < part->arrangement->count;
         first += (size_t)all[b++].parameters) {
      defined = !all[b].undefined;
      if (defined) read_block(s, part, &all[b], first, values, x);
    }
    nf_arena_free(&scratch);
    if (failed) return false;
  }
  if (!defined) nf_fill(values, NAN, (int)nf_stack_rows(s));
  return true;
}

/* The later parts' slopes in a value that they hold, by central differences. */
static bool find_cross_slopes(const nf_stack *s, size_t part, size_t column, double *ends,
                              nf_error *error) {
  size_t size = nf_stack_rows(s) + s->effects;
  size_t width = (size_t)s->about.parameters;
  size_t first = s->parts[part].first_component * s->observations;
  size_t own = s->parts[part + 1].first_component * s->observations - first;
  double *value = &s->theta[s->about.labels[column].slot];
  double centre = *value;
  double length = nf_norm(s->x + first * width + column, own, width);
  double step =
      DIFFERENCE *
      (fabs(centre) +
       (length > 0 ? nf_norm(s->values + first, own, 1) / length / sqrt((double)own) : 1));
  memset(ends, 0, 2 * size * sizeof *ends);
  bool ok = true;
  for (size_t side = 0; ok && side < 2; side++) {
    *value = side ? centre + step : centre - step;
    ok = read_parts(s, part + 1, ends + side * size, NULL, error);
  }
  *value = centre;
  for (size_t i = 0; ok && i < size; i++) {
    bool later = i < nf_stack_rows(s) ? i >= first + own
                                      : i >= nf_stack_rows(s) + s->parts[part + 1].first_effect;
    if (later) s->x[i * width + column] = (ends[i] - ends[size + i]) / (2 * step);
  }
  return ok;
}

bool nf_stack_evaluate(nf_stack *s, nf_error *error) {
  nf_arena scratch = {0};
  double *ends = NF_MATRIX(&scratch, 2, nf_stack_rows(s) + s->effects);
  memset(s->values, 0, nf_stack_rows(s) * sizeof *s->values);
  bool ok = nf_arena_ok(&scratch, error) && read_parts(s, 0, s->values, s->x, error);
  for (size_t p = 0; p + 1 < s->count; p++) {
    for (size_t k = s->parts[p].first_column; ok && k < s->parts[p + 1].first_column; k++)
      ok = !s->parts[p].view.game->compiled->is_held[s->about.labels[k].id] ||
           find_cross_slopes(s, p, k, ends, error);
  }
  nf_arena_free(&scratch);
  return ok;
}

void nf_moment_covariance(const nf_stack *s, const double *counts, double *sums,
                          double *covariance) {
  size_t m = s->moments;
  double *mean = memset(covariance, 0, m * sizeof *covariance);
  double total = nf_sum_abs(counts, (int)s->units);
  for (size_t unit = 0; unit < s->units; unit++)
    nf_add_scaled(mean, 1 / total, sums + unit * m, (int)m);
  for (size_t unit = 0; unit < s->units; unit++)
    nf_add_scaled(sums + unit * m, -counts[unit], mean, (int)m);
  nf_multiply(m, m, s->units, nf_transposed(sums, m), nf_as_is(sums, m), 0, covariance);
  for (size_t j = 0; j < m; j++) covariance[j * (m + 1)] += s->ridge[j];
}

static const double *find_ridge(nf_stack *s) {
  size_t n = s->observations;
  double *ridge = NF_NEW(&s->arena, double, s->moments);
  for (size_t first = 0; ridge && first < nf_stack_rows(s); first += n) {
    double variance = nf_dot(s->values + first, s->values + first, (int)n) / (double)n;
    for (size_t j = 0; j < s->moments; j++)
      ridge[j] += NF_MOMENT_RIDGE * variance *
                  pow(nf_norm(s->z + first * s->moments + j, n, s->moments), 2);
  }
  return ridge;
}

bool nf_stack_reweigh(nf_stack *s, nf_error *error) {
  const nf_panel *panel = s->parts->view.game->panel;
  size_t m = s->moments;
  size_t n = s->observations;
  s->clusters = panel->cluster_ways ? panel->cluster[0] : NULL;
  s->units = s->clusters ? panel->clusters[0] : n;
  s->plain_z = NF_CLONE(&s->arena, double, s->z, nf_stack_rows(s) * m);
  s->ridge = find_ridge(s);
  nf_arena scratch = {0};
  double *sums = NF_MATRIX(&scratch, s->units, m);
  double *counts = NF_NEW(&scratch, double, s->units);
  double *total = NF_NEW(&scratch, double, m);
  double *covariance = NF_MATRIX(&scratch, m, m);
  bool ok = nf_arena_ok(&scratch, error) && nf_arena_ok(&s->arena, error);
  for (size_t i = 0; ok && i < nf_stack_rows(s); i++) {
    nf_add_scaled(sums + nf_unit_of(s, i % n) * m, s->values[i], s->z + i * m, (int)m);
    nf_add_scaled(total, s->values[i], s->z + i * m, (int)m);
    counts[nf_unit_of(s, i % n)] += i < n;
  }
  if (ok) nf_moment_covariance(s, counts, sums, covariance);
  bool invertible = ok && nf_cholesky(covariance, (int)m);
  if (invertible) nf_solve_lower(covariance, (int)m, (int)m, total);
  /* Too few units leave some moments no variance, which is right only for those that are fitted. */
  invertible &= s->units > m || (ok && nf_dot(total, total, (int)m) * NF_MOMENT_RIDGE < UNFITTED);
  ok = ok && (invertible ||
              refuse(s->parts->view.game->compiled,
                     "the covariance of the %zu moments cannot be inverted, with %zu %s; give "
                     "fewer instruments, or `steps: 1`",
                     m, s->units, s->clusters ? "clusters" : "rows"));
  for (size_t i = 0; ok && i < nf_stack_rows(s); i++)
    nf_solve_lower(covariance, (int)m, (int)m, s->z + i * m);
  nf_arena_free(&scratch);
  return ok;
}
