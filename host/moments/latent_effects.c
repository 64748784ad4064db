#include "moments/latent_effects.h"

#include <string.h>

#include "kernels/common/small.h"
#include "numerics/dense.h"
#include "regress/basis.h"

#define FEW_FREE_ROWS 8.0
#define LEAST_CENSORED 0.05
enum { FEWEST_LEVELS = 20 };

int nf_find_latent_effects(const nf_game *game, const nf_arrangement *arrangement,
                           const nf_residuals *residuals) {
  nf_censoring all = nf_censoring_of(residuals, arrangement->count);
  int found = -1;
  size_t most = FEWEST_LEVELS * arrangement->count;
  for (int id = 0;
       all.censored >= LEAST_CENSORED * all.rows && id < (int)game->compiled->parameters.count;
       id++) {
    size_t levels = game->levels[id].count;
    if (!arrangement->is_effect[id] || !nf_term_is_constant(game->compiled, id) || levels < most ||
        all.rows - all.censored >= FEW_FREE_ROWS * (double)levels)
      continue;
    most = levels + 1;
    found = id;
  }
  return found;
}

static double term_at(const nf_latent_effects *l, size_t a, size_t k) {
  return l->term->x[a * l->rows.observations + k];
}

static void put_back(const nf_latent_effects *l) {
  const nf_residuals *r = l->absorbed;
  size_t q = (size_t)r->parameters;
  for (size_t i = 0; i < r->observations * (size_t)r->decisions; i++) {
    const double *slopes = r->effects->slopes + l->term->at[i % r->observations] * (1 + q);
    l->rows.y[i] += l->term->x[i] * slopes[0];
    nf_add_scaled(l->rows.x + i * q, l->term->x[i], slopes + 1, (int)q);
  }
}

/* Of the decision that the effects move. `values` is [effects]. */
static void describe_levels(const nf_latent_effects *l, size_t a, int column, bool first,
                            double *values, double *out) {
  const nf_residuals *r = l->absorbed;
  size_t q = (size_t)r->parameters;
  for (size_t k = r->observations; k-- > 0;) {
    size_t e = l->term->at[k];
    values[e] = column < 0 ? 1
                : first
                    ? l->rows.x[(a * r->observations + k) * q + (size_t)column] / term_at(l, a, k)
                    : r->effects->slopes[e * (1 + q) + 1 + (size_t)column];
  }
  for (size_t k = 0; k < r->observations; k++)
    out[a * r->observations + k] = term_at(l, a, k) * values[l->term->at[k]];
}

static size_t decision_of(const nf_latent_effects *l) {
  size_t a = 0;
  while (a + 1 < (size_t)l->rows.decisions && term_at(l, a, 0) == 0) a++;
  return a;
}

bool nf_latent_effects_create(const nf_residuals *r, int id, const bool *lags_a_decision,
                              nf_arena *arena, nf_latent_effects *l, nf_error *error) {
  size_t n = r->observations;
  size_t rows = n * (size_t)r->decisions;
  size_t q = (size_t)r->parameters;
  *l = (nf_latent_effects){.absorbed = r, .rows = *r};
  for (size_t t = 0; r->effects && t < r->effects->term_count; t++) {
    if (r->effects->terms[t].id == id) l->term = &r->effects->terms[t];
  }
  if (!r->effects || !l->term) return true;
  l->rows.x = NF_CLONE(arena, double, r->x, rows *q);
  l->rows.y = NF_CLONE(arena, double, r->y, rows);
  l->rows.effects = nf_effects_without(r->effects, l->term, arena);
  double *columns = NF_MATRIX(arena, q + 1, n);
  l->exposures = NF_NEW(arena, double, n);
  double *whole = NF_NEW(arena, double, rows);
  double *values = NF_NEW(arena, double, r->effects->size);
  if (!nf_arena_ok(arena, error)) return false;
  put_back(l);

  size_t a = decision_of(l);
  for (size_t k = 0; k < n; k++) l->exposures[k] = term_at(l, a, k) / nf_root_weight(r, k);
  double size = nf_norm(l->exposures, n, 1) / sqrt((double)n);
  for (size_t k = 0; k < n; k++) l->exposures[k] /= size;
  for (int k = -1; k < r->parameters; k++) {
    if (k >= 0 && r->about->endogenous[k]) continue;
    describe_levels(l, a, k, k >= 0 && lags_a_decision[r->about->labels[k].id], values,
                    memset(whole, 0, rows * sizeof *whole));
    memcpy(columns + l->count * n, whole + a * n, n * sizeof *whole);
    if (!nf_effects_absorb(l->rows.effects, whole, true, NULL)) return nf_out_of_memory(error);
    l->count += nf_max_abs(whole, rows) > 0;
  }
  double *basis = NULL;
  if (!nf_orthonormalise(columns, n, l->count, arena, &basis, &l->count, error)) return false;
  nf_transpose(basis, n, l->count, l->means = columns, n);
  return true;
}

void nf_enter_latent_effects(const nf_latent_effects *l, nf_censored *system) {
  system->exposures = l->exposures;
  size_t n = l->rows.observations;
  size_t each = system->controls / (size_t)l->rows.decisions;
  size_t moved = decision_of(l);
  for (size_t i = 0; i < system->rows; i++) {
    double *end = system->regressors + i * system->means + l->rows.parameters + (i / n + 1) * each;
    if (i / n != moved) nf_fill(end - l->count, 0, (int)l->count);
  }
}

void nf_place_latent_effects(const nf_latent_effects *l, nf_posterior *p, double *levels,
                             double *parts) {
  const nf_censored *e = p->system;
  const nf_residuals *r = l->absorbed;
  size_t n = r->observations;
  size_t q = (size_t)r->parameters;
  size_t a = decision_of(l);
  size_t first = q + (a + 1) * e->controls / (size_t)r->decisions - l->count;
  double loading = p->law.units[a] * e->unknowns[e->means + p->law.first_loading + a];
  for (size_t g = 0; g < p->groups; g++) {
    size_t k = p->members.members[p->members.start[g]];
    size_t effect = l->term->at[k];
    const double *slopes = r->effects->slopes + effect * (1 + q);
    double mean = (nf_dot(e->regressors + (a * n + k) * e->means + first, e->unknowns + first,
                          (int)l->count) +
                   nf_root_weight(r, k) * l->exposures[k] * loading * p->centres[2 * g]) /
                  term_at(l, a, k);
    levels[effect] = mean - slopes[0] + nf_dot(slopes + 1, e->unknowns, (int)q);
    for (const uint32_t *own = p->members.members + p->members.start[g];
         own < p->members.members + p->members.start[g + 1]; own++)
      parts[a * n + *own] = mean * term_at(l, a, *own) / nf_root_weight(r, *own);
  }
  nf_effects_normalise(r->effects, levels);
}
