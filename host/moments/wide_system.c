#include "moments/wide_system.h"

#include <stdlib.h>
#include <string.h>

#include "base/wide.h"
#include "kernels/common/small.h"
#include "numerics/dense.h"
#include "solve/minimise.h"

/* In standard errors: where the law's own search ends. Newton's method on all unknowns finishes.
 * If that has not ended after ROUGH_FITS, it wanders on a ridge that is not concave, or
 * follows the errors of the quadrature. */
#define NEAR_MAXIMUM 0.3
#define AT_MAXIMUM 1e-4
/* In any of λ. */
#define LONGEST_STEP 2.0
/* A component and node with a smaller chance are passed over. */
#define NEGLIGIBLE 1e-13
/* A level's spread counts this many rows of the usual one. */
#define USUAL_ROWS 0.5
enum { MOST_STEPS = 60, PATIENCE = 10, ROUGH_FITS = 12 };
/* Σ's shape, the tilts and the levels' spreads take this many steps of their own. They would go on
 * slowly along a ridge of laws that fit alike, and Newton's method needs them still. */
enum { UPDATES = 7 };

/* An observation's outputs are u and then the law's scores. Its inputs are λ, r and the kinks'
 * half-widths, filled up to a multiple of four. */
struct nf_wide_system {
  nf_censored *e;
  nf_posterior posterior;
  size_t outputs, inputs, kinks;
  double *evaluated_at; /* λ */
  double *squares;      /* [observations]: E[ε²], in the normal law's variances */
  nf_numbering *levels; /* [factors] */
  double *level_sums;   /* [observations][2] */
  int fits;
  double likelihood;
  /* Of the group in hand. */
  double *by_node;      /* [members][nodes][outputs] */
  double *group_slopes; /* [nodes][width]: of its log-likelihood at each node, in γ */
  double *node_scores;  /* [nodes][laws] */
  /* Of the observation in hand. */
  double *jacobian;    /* [outputs][inputs] */
  double *node_slopes; /* [nodes][inputs]: of its log-likelihood */
  double *work;
};

double nf_wide_likelihood(const nf_wide_system *w) {
  return w->likelihood;
}

nf_posterior *nf_posterior_of(nf_wide_system *w) {
  return &w->posterior;
}

nf_wide_system *nf_wide_system_create(nf_censored *system, const nf_law_parts *parts,
                                      const nf_fitted_law *start, nf_arena *arena) {
  const nf_residuals *r = system->r;
  size_t n = r->observations;
  size_t d = (size_t)r->decisions;
  nf_wide_system *w = NF_NEW(arena, nf_wide_system, 1);
  if (!w || !nf_posterior_create(system, parts, arena, &w->posterior)) return NULL;
  const nf_posterior *p = &w->posterior;
  size_t laws = p->law.size;
  w->e = system;
  w->outputs = d + laws;
  w->kinks = r->kinks ? d : 0;
  w->inputs = (laws + d + w->kinks + 3) / 4 * 4;
  w->evaluated_at = NF_NEW(arena, double, laws);
  w->squares = NF_NEW(arena, double, n);
  w->levels = NF_NEW(arena, nf_numbering, parts->factor_count);
  w->level_sums = NF_MATRIX(arena, parts->factor_count ? n : 0, 2);
  w->by_node = NF_MATRIX(arena, p->largest * p->nodes, w->outputs);
  w->group_slopes = NF_MATRIX(arena, p->nodes, system->means + laws);
  w->node_scores = NF_MATRIX(arena, p->nodes, laws);
  w->jacobian = NF_MATRIX(arena, w->outputs, w->inputs);
  w->node_slopes = NF_MATRIX(arena, p->nodes, w->inputs);
  w->work = NF_MATRIX(arena, 3 * (d + 2), w->inputs);
  uint64_t *keys = NF_NEW(arena, uint64_t, n);
  if (arena->failed) return NULL;

  for (size_t k = 0; k < n; k++)
    w->squares[k] = 1 + system->scores[k] / pow(nf_root_weight(r, k), 2) / (double)d;
  for (size_t f = 0; f < parts->factor_count; f++) {
    for (size_t k = 0; k < n; k++) keys[k] = parts->factors[f][r->rows[k]];
    if (!nf_number_keys(keys, n, arena, &w->levels[f])) return NULL;
  }
  if (!nf_censored_make_room(system, laws, arena)) return NULL;
  nf_wide_law_start(&p->law, system->unknowns + system->means);
  if (!start || start->law.size != laws) return w;
  w->posterior.law = start->law;
  w->fits = UPDATES;
  nf_copy(system->unknowns + system->means, start->lambda, (int)laws);
  nf_copy(system->covariance, start->covariance, (int)(d * d));
  memcpy(p->covariates, start->covariates, n * p->law.covariates * sizeof(double));
  for (size_t i = 0; i < nf_tilt_count(&p->law, &p->tilts); i++)
    p->tilts.factors[i] = start->tilts[i];
  return w;
}

bool nf_wide_keep_law(const nf_wide_system *w, nf_fitted_law *kept) {
  const nf_censored *e = w->e;
  const nf_wide_law *law = &w->posterior.law;
  nf_arena_free(&kept->arena);
  *kept = (nf_fitted_law){.law = *law};
  kept->lambda = NF_CLONE(&kept->arena, double, e->unknowns + e->means, law->size);
  kept->covariates =
      NF_CLONE(&kept->arena, double, w->posterior.covariates, e->r->observations * law->covariates);
  kept->covariance = NF_CLONE(&kept->arena, double, e->covariance, law->decisions * law->decisions);
  kept->tilts = NF_CLONE(&kept->arena, double, w->posterior.tilts.factors,
                         nf_tilt_count(law, &w->posterior.tilts));
  return !kept->arena.failed;
}

/* A row's own noise is left out of its level's spread, which is so exogenous. */
static void update_level_spreads(const nf_wide_system *w) {
  const nf_posterior *p = &w->posterior;
  size_t n = w->e->r->observations;
  for (size_t f = 0; f < p->parts->factor_count; f++) {
    double *sums = memset(w->level_sums, 0, 2 * w->levels[f].count * sizeof *sums);
    for (size_t k = 0; k < n; k++) {
      sums[2 * w->levels[f].of[k]] += w->squares[k];
      sums[2 * w->levels[f].of[k] + 1]++;
    }
    for (size_t k = 0; k < n; k++) {
      const double *own = sums + 2 * w->levels[f].of[k];
      p->covariates[k * p->law.covariates + p->parts->column_count + f] =
          log((fmax(own[0] - w->squares[k], 0) + USUAL_ROWS) / (own[1] - 1 + USUAL_ROWS)) / 2;
    }
  }
}

/* For a multiple of four. */
NF_SPECIALISED void add(double *to, double scale, const double *from, size_t n) {
  for (size_t i = 0; i < n; i += 4) *(nf_four *)(to + i) += scale * *(const nf_four *)(from + i);
}

/* One component and node of an observation. With m and S the latent normal's mean and scale, g the
 * log-likelihood's slope in m and t its slope in log S:
 *
 *     u = m + v,    score = g·∂m/∂λ + t·∂log S/∂λ + ∂log π/∂λ. */
NF_SPECIALISED void add_latent(nf_wide_system *w, size_t d, size_t n, size_t k,
                               const nf_latent_record *record, nf_latent latent, double chance,
                               double *outputs, double *slopes) {
  const nf_posterior *p = &w->posterior;
  const nf_wide_law *law = &p->law;
  const double *v = record->values;
  size_t first = law->size;
  double mean[NF_MAX_DECISIONS];
  double g[NF_MAX_DECISIONS + 1]; /* and then t */
  /* Slopes in the inputs. The first three have d + 1 rows. */
  double *dm = memset(w->work, 0, (3 * d + 4) * n * sizeof(double)); /* of m and log S */
  double *dv = dm + (d + 1) * n;                                     /* of v and t */
  double *dg = dv + (d + 1) * n;                                     /* of g and t */
  double *dl = dg + (d + 1) * n;                                     /* of the log-likelihood */
  const double *ds = dm + d * n;
  nf_latent_mean(law, w->evaluated_at, latent, mean);
  nf_latent_slopes(law, w->evaluated_at, latent, mean, dm, n);

  double precision[NF_MAX_DECISIONS * NF_MAX_DECISIONS];
  nf_latent_precision(p, d, k, latent.component, record->scale, precision);
  for (size_t a = 0; a < d; a++) {
    g[a] = nf_dot(precision + a * d, v, (int)d);
    dl[first + a] = -g[a];
  }
  g[d] = v[d];
  for (size_t j = 0; j < w->kinks; j++) dl[first + d + j] = v[(2 + d + w->kinks) * (d + 1) + j];
  for (size_t c = 0; law->components > 1 && c < law->components; c++)
    dl[c * (2 + d) + 1] = (c == latent.component) - p->chances[c];
  for (size_t c = 0; c <= d; c++) {
    for (size_t i = 0; i < d + w->kinks; i++) dv[c * n + first + i] = v[(2 + i) * (d + 1) + c];
  }
  for (size_t c = 0; c <= d; c++) {
    add(dv + c * n, v[d + 1 + c], ds, n);
    for (size_t a = 0; a < d; a++) add(dv + c * n, -v[(2 + a) * (d + 1) + c], dm + a * n, n);
    add(dl, g[c], dm + c * n, n);
  }
  for (size_t a = 0; a < d; a++) {
    for (size_t b = 0; b < d; b++) add(dg + a * n, precision[a * d + b], dv + b * n, n);
    add(dg + a * n, -2 * g[a], ds, n);
  }
  add(dg + d * n, 1, dv + d * n, n);

  for (size_t a = 0; a < d; a++) {
    double *row = w->jacobian + a * n;
    outputs[a] += record->share * (mean[a] + v[a]);
    add(row, chance, dv + a * n, n);
    add(row, chance, dm + a * n, n);
    add(row, chance * (mean[a] + v[a]), dl, n);
  }
  for (size_t l = 0; l < law->size; l++) {
    if (dl[l] == 0) continue;
    double *row = w->jacobian + (d + l) * n;
    bool is_slope = l >= law->first_slope && l < law->first_loading;
    outputs[d + l] += record->share * dl[l];
    add(row, chance * dl[l], dl, n);
    for (size_t c = 0; c <= d; c++) {
      double own = dm[c * n + l];
      if (own != 0) add(row, chance * own, dg + c * n, n);
      if (c == d || law->covariates == 0) continue;
      /* m is in proportion to e^h, but for effects. */
      size_t scaled = law->of_effects ? law->first_loading : law->size;
      if (is_slope)
        nf_add_scaled(row, chance * g[c] * ds[l], dm + c * n, (int)scaled);
      else if (l < scaled)
        nf_add_scaled(row + law->first_slope, chance * g[c] * own, latent.covariates,
                      (int)law->covariates);
    }
  }
  add(slopes, record->share, dl, n);
}

/* E[εεᵀ] less the latent mean, in its scales S, which gives Σ's shape and the tilts; and E[ε²]. ε's
 * covariance over its set is (I − ∂v/∂r)SΣS. */
static void add_moments(nf_wide_system *w, size_t k, const nf_latent_record *record,
                        nf_latent latent, double chance, double weight) {
  nf_censored *e = w->e;
  const nf_wide_law *law = &w->posterior.law;
  size_t d = law->decisions;
  const double *v = record->values;
  double mean[NF_MAX_DECISIONS];
  double scales[NF_MAX_DECISIONS];
  double scores[NF_MAX_DECISIONS] = {0};
  if (law->of_effects) latent.factor = 0;
  nf_latent_mean(law, w->evaluated_at, latent, mean);
  nf_read_tilts(&w->posterior.tilts, d, k, latent.component, scales);
  for (size_t a = 0; a < d; a++) scales[a] *= record->scale;
  for (size_t a = 0; a < d; a++) {
    for (size_t b = 0; b < d; b++) {
      double covariance = e->covariance[a * d + b];
      for (size_t c = 0; c < d; c++)
        covariance -= v[(2 + c) * (d + 1) + a] * e->covariance[c * d + b] * scales[c] / scales[a];
      double moment = covariance + v[a] * v[b] / (scales[a] * scales[b]);
      e->second_moment[a * d + b] += weight * chance * moment;
      scores[a] += e->precision[a * d + b] * moment;
      if (a == b)
        w->squares[k] += chance * (scales[a] * scales[a] * covariance + pow(mean[a] + v[a], 2)) /
                         (law->units[a] * law->units[a] * (double)d);
    }
  }
  if (d > 1) nf_tilts_add_scores(&w->posterior.tilts, d, k, latent.component, chance, scores);
}

/* to −= factor × the slopes in γ of something that has these in observation k's inputs. */
static void subtract_in_unknowns(const nf_wide_system *w, size_t k, const double *widths,
                                 size_t kinks, double factor, const double *slopes, double *to) {
  const nf_censored *e = w->e;
  size_t d = (size_t)e->r->decisions;
  size_t q = (size_t)e->r->parameters;
  for (size_t a = 0; a < d; a++)
    nf_quick_add(to, factor * slopes[e->laws + a] / nf_root_weight(e->r, k),
                 e->regressors + (a * e->r->observations + k) * e->means, e->means);
  for (size_t j = 0; j < kinks; j++)
    nf_quick_add(to, -factor * slopes[e->laws + d + j], widths + j * q, q);
  nf_quick_add(to + e->means, -factor, slopes, e->laws);
}

/* Its outputs, and their slopes while the nodes keep their weights. */
NF_SPECIALISED void read_member(nf_wide_system *w, size_t d, size_t n, size_t member, size_t k,
                                double weight) {
  const nf_posterior *p = &w->posterior;
  nf_censored *e = w->e;
  size_t stride = e->width + 1;
  double root = nf_root_weight(e->r, k);
  double *outputs = w->by_node + member * p->nodes * w->outputs;
  memset(outputs, 0, p->nodes * w->outputs * sizeof *outputs);
  memset(w->node_slopes, 0, p->nodes * n * sizeof(double));
  memset(w->jacobian, 0, w->outputs * n * sizeof(double));
  w->squares[k] = 0;
  nf_latent latent = nf_latent_of(p, k);
  for (size_t node = 0; node < p->nodes; node++) {
    double *own = outputs + node * w->outputs;
    for (size_t c = 0; c < p->law.components; c++) {
      const nf_latent_record *record = nf_record_of(p, member, node, c);
      latent.component = c;
      latent.factor = nf_factor_at(p, k, node);
      double chance = p->weights[node] * record->share;
      if (!(chance > NEGLIGIBLE)) continue;
      add_latent(w, d, n, k, record, latent, chance, own, w->node_slopes + node * n);
      if (w->fits < UPDATES && (d > 1 || p->parts->factor_count > 0))
        add_moments(w, k, record, latent, chance, weight);
    }
    for (size_t o = 0; o < w->outputs; o++)
      add(w->jacobian + o * n, -p->weights[node] * own[o], w->node_slopes + node * n, n);
  }

  double widths[NF_MAX_DECISIONS * NF_MAX_PARAMETERS];
  size_t kinks = e->r->kinks ? (size_t)nf_noise_set_of(e, k, &(nf_noise_set){0}, widths) : 0;
  for (size_t o = 0; o < w->outputs; o++) {
    double *row =
        o < d ? e->system + (o * e->r->observations + k) * stride : e->equations + (o - d) * stride;
    double *slopes = e->slopes + (k * w->outputs + o) * d;
    double mean = 0;
    for (size_t node = 0; node < p->nodes; node++)
      mean += p->weights[node] * outputs[node * w->outputs + o];
    if (o < d) memset(row, 0, stride * sizeof *row);
    subtract_in_unknowns(w, k, widths, kinks, o < d ? root : weight, w->jacobian + o * n, row);
    row[e->width] += (o < d ? root : weight) * mean;
    if (o >= d) e->scores[k * e->laws + o - d] = weight * mean;
    nf_copy(slopes, w->jacobian + o * n + e->laws, (int)d);
    for (size_t node = 0; p->law.shared && node < p->nodes; node++) {
      double *gap = outputs + node * w->outputs + o;
      *gap = p->weights[node] * (*gap - mean);
      nf_add_scaled(slopes, *gap, w->node_slopes + node * n + e->laws, (int)d);
      if (o >= d) w->node_scores[node * e->laws + o - d] += weight * *gap;
    }
  }
  for (size_t node = 0; p->law.shared && node < p->nodes; node++)
    subtract_in_unknowns(w, k, widths, kinks, 1, w->node_slopes + node * n,
                         w->group_slopes + node * e->width);
}

NF_WIDE static void read_members(nf_wide_system *w, const uint32_t *members, size_t count,
                                 double weight) {
  size_t d = w->posterior.law.decisions;
  for (size_t i = 0; i < count; i++) {
    if (d == 1 && w->inputs == 4)
      read_member(w, 1, 4, i, members[i], weight);
    else if (d == 1 && w->inputs == 16)
      read_member(w, 1, 16, i, members[i], weight);
    else if (d == 1)
      read_member(w, 1, w->inputs, i, members[i], weight);
    else
      read_member(w, d, w->inputs, i, members[i], weight);
  }
}

/* The unknowns also move the nodes' weights. */
NF_WIDE static void add_shared_slopes(const nf_wide_system *w, const uint32_t *members,
                                      size_t count) {
  const nf_censored *e = w->e;
  size_t stride = e->width + 1;
  for (size_t node = 0; node < NF_NODES; node++) {
    const double *slopes = w->group_slopes + node * e->width;
    for (size_t i = 0; i < count; i++) {
      const double *gaps = w->by_node + (i * NF_NODES + node) * w->outputs;
      for (size_t a = 0, at = members[i]; a < (size_t)e->r->decisions;
           a++, at += e->r->observations)
        nf_quick_add(e->system + at * stride, nf_root_weight(e->r, members[i]) * gaps[a], slopes,
                     e->width);
    }
    for (size_t l = 0; l < e->laws; l++)
      nf_quick_add(e->equations + l * stride, w->node_scores[node * e->laws + l], slopes, e->width);
  }
}

/* The prior's part of the law's equations, and that of log π, which is the same in every row. */
static double add_prior(const nf_wide_system *w, double weight) {
  const nf_censored *e = w->e;
  const nf_posterior *p = &w->posterior;
  size_t stride = e->width + 1;
  size_t step = 2 + p->law.decisions;
  double *slopes = memset(w->work, 0, e->laws * sizeof *slopes);
  double prior =
      nf_wide_law_prior(&p->law, e->unknowns + e->means, slopes, e->equations + e->means, stride);
  for (size_t l = 0; l < e->laws; l++) e->equations[l * stride + e->width] += slopes[l];
  for (size_t k = 0; k < e->r->observations; k++)
    nf_quick_add(e->scores + k * e->laws, 1 / (double)e->r->observations, slopes, e->laws);
  for (size_t c = 0; p->law.components > 1 && c < p->law.components; c++) {
    for (size_t other = 0; other < p->law.components; other++)
      e->equations[(c * step + 1) * stride + e->means + other * step + 1] +=
          weight * p->chances[c] * ((c == other) - p->chances[other]);
  }
  return prior;
}

/* A group's rows take its mean weight in the law's equations, which so are a likelihood's. */
double nf_wide_evaluate(nf_wide_system *w) {
  nf_censored *e = w->e;
  nf_posterior *p = &w->posterior;
  int d = e->r->decisions;
  double likelihood = 0;
  double total = 0;
  if (!nf_censored_begin(e)) return NAN;
  nf_copy(w->evaluated_at, e->unknowns + e->means, (int)e->laws);
  nf_posterior_begin(p);
  nf_tilts_clear_scores(&p->law, &p->tilts);
  for (size_t g = 0; g < p->groups; g++) {
    const uint32_t *members = p->members.members + p->members.start[g];
    size_t count = p->members.start[g + 1] - p->members.start[g];
    double weight = 0;
    for (size_t i = 0; i < count; i++) weight += pow(nf_root_weight(e->r, members[i]), 2);
    total += weight;
    weight /= (double)count;
    likelihood += weight * nf_posterior_find(p, g);
    if (!isfinite(likelihood)) return NAN;
    if (p->law.shared) {
      memset(w->group_slopes, 0, NF_NODES * e->width * sizeof(double));
      memset(w->node_scores, 0, NF_NODES * e->laws * sizeof(double));
    }
    read_members(w, members, count, weight);
    if (p->law.shared) add_shared_slopes(w, members, count);
  }
  for (int i = 0; i < d * d; i++) e->second_moment[i] /= total;
  w->likelihood = likelihood;
  return likelihood + add_prior(w, total);
}

/* The objective is −2 × the log-likelihood, and its model the law's equations in λ alone. */
static bool evaluate_law(void *self, nf_instances instances, double *lambda, const double *ceiling,
                         nf_quadratic *out, nf_error *error) {
  (void)instances, (void)ceiling;
  nf_wide_system *w = self;
  const nf_censored *e = w->e;
  nf_copy(e->unknowns + e->means, lambda, (int)e->laws);
  out->value = -2 * nf_wide_evaluate(w);
  out->variance = 1;
  double *model = NF_MATRIX(&out->arena, e->laws, e->laws + 1);
  for (size_t l = 0; model && l < e->laws; l++)
    nf_copy(model + l * (e->laws + 1), e->equations + l * (e->width + 1) + e->means,
            (int)e->laws + 1);
  out->model = model;
  return nf_arena_ok(&out->arena, error);
}

/* Where the likelihood is not concave there is no step until the damping makes up for that. */
static bool step_law(void *self, size_t instance, nf_proposal *trial, nf_error *error) {
  (void)instance, (void)error;
  const nf_wide_system *w = self;
  const double *model = trial->at->model;
  size_t n = w->e->laws;
  double *factor = w->jacobian;
  double *step = w->work;
  for (size_t l = 0; l < n; l++) {
    nf_copy(factor + l * n, model + l * (n + 1), (int)n);
    factor[l * n + l] += trial->damping * (fabs(factor[l * n + l]) + 1);
    step[l] = model[l * (n + 1) + n];
  }
  if (!nf_cholesky(factor, (int)n)) return true;
  nf_solve_lower(factor, (int)n, (int)n, step);
  nf_solve_upper(factor, (int)n, (int)n, step);
  double longest = nf_max_abs(step, n);
  for (size_t l = 0; longest > LONGEST_STEP && l < n; l++) step[l] *= LONGEST_STEP / longest;
  trial->fall = trial->length = 0;
  for (size_t l = 0; l < n; l++) {
    const double *row = model + l * (n + 1);
    trial->to[l] = trial->from[l] + step[l];
    trial->fall += step[l] * (2 * row[n] - nf_dot(row, step, (int)n));
    trial->length = hypot(trial->length, step[l] * sqrt(fabs(row[l]) + 1));
  }
  return true;
}

bool nf_wide_fit_law(nf_wide_system *w, bool *defined, nf_error *error) {
  nf_censored *e = w->e;
  size_t size = e->laws * sizeof(double);
  double *lambda = malloc(size);
  nf_summary end = {0};
  if (!lambda) return nf_out_of_memory(error);
  memcpy(lambda, e->unknowns + e->means, size);
  if (w->fits < UPDATES) {
    nf_tilts_step(&w->posterior.law, w->posterior.covariates, &w->posterior.tilts);
    update_level_spreads(w);
    nf_censored_rescale(e, 1);
  }
  w->posterior.pinned = w->fits >= ROUGH_FITS;
  nf_stop stop = {w->fits < ROUGH_FITS ? NEAR_MAXIMUM : AT_MAXIMUM, MOST_STEPS, PATIENCE,
                  w->fits++ ? 0 : NF_FAR_START_DAMPING};
  bool ok = nf_minimise(&(nf_objective){evaluate_law, step_law, w, NF_ONE_THREAD, NULL},
                        (nf_instances){1, (size_t[]){0, e->laws}, &(bool){true}}, stop, lambda,
                        &end, error);
  memcpy(e->unknowns + e->means, lambda, size);
  *defined = ok && !isnan(end.at.value) &&
             (memcmp(lambda, w->evaluated_at, size) == 0 || !isnan(nf_wide_evaluate(w)));
  nf_summaries_free(&end, 1);
  free(lambda);
  return ok;
}
