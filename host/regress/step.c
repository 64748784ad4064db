#include "regress/step.h"

#include "base/wide.h"
#include "kernels/common/features.h"
#include "numerics/dense.h"
#include "regress/project.h"

enum { CHUNK = 128 };

/* Sums in the reduced coordinates of features.h. */
typedef struct {
  const nf_block *block;
  size_t width, reduced;
  double *gram, *moment; /* [reduced][reduced], lower; [reduced] */
  double *features;      /* [features][CHUNK] */
  double *weighted;      /* [CHUNK] */
} sums;

size_t nf_point_step_doubles(const nf_block *block) {
  size_t m = (size_t)nf_components(block);
  size_t p = (size_t)block->columns;
  size_t reduced = p + m;
  return p * p + reduced * (reduced + 1 + p) + 2 * m * m +
         ((size_t)nf_features(nf_shape_of(block)) + 1) * nf_smaller(CHUNK, block->observations) +
         nf_active_set_doubles(&block->constraints);
}

static void load_features(const sums *s, size_t first, size_t count) {
  const nf_block *block = s->block;
  size_t n = block->observations;
  for (size_t a = 0; a < (size_t)block->decisions; a++)
    nf_transpose(block->basis + (a * n + first) * s->width, count, s->width,
                 s->features + a * s->width * count, count);
  for (size_t j = 0; j < (size_t)block->slacks; j++)
    nf_copy(s->features + ((size_t)block->decisions * s->width + j) * count,
            block->slack + j * n + first, (int)count);
}

/* One matrix of weights for all observations, [components][components]. */
static void add_block(const sums *s, const double *weight, const double *residual, size_t count) {
  nf_shape shape = nf_shape_of(s->block);
  int m = nf_components(s->block);
  for (int f = 0; f < nf_features(shape); f++) {
    const double *own = s->features + (size_t)f * count;
    const double *weights = weight + nf_feature_component(shape, f) * m;
    size_t i = (size_t)nf_feature_coordinate(shape, f);
    for (int c = 0; c < m; c++) {
      s->moment[i] +=
          weights[c] * nf_quick_dot(own, residual + (size_t)c * s->block->observations, count);
      size_t j = c < shape.decisions ? 0 : s->width + (size_t)(c - shape.decisions);
      for (int g = nf_first_feature(shape, c); g < nf_first_feature(shape, c + 1) && j <= i;
           g++, j++)
        s->gram[i * s->reduced + j] +=
            weights[c] * nf_quick_dot(own, s->features + (size_t)g * count, count);
    }
  }
}

static void add_hc4(const sums *s, const double *residual, size_t first, size_t count,
                    double variance, double ridge) {
  nf_shape shape = nf_shape_of(s->block);
  double weights[CHUNK];
  for (int a = 0; a < nf_components(s->block); a++) {
    const double *e = residual + (size_t)a * s->block->observations + first;
    const double *inflation = s->block->inflation + (e - residual);
    for (size_t k = 0; k < count; k++)
      weights[k] = variance / (inflation[k] * e[k] * e[k] + ridge * variance);
    for (int f = nf_first_feature(shape, a); f < nf_first_feature(shape, a + 1); f++) {
      size_t i = (size_t)nf_feature_coordinate(shape, f);
      for (size_t k = 0; k < count; k++)
        s->weighted[k] = weights[k] * s->features[(size_t)f * count + k];
      s->moment[i] += nf_quick_dot(s->weighted, e, count);
      for (int g = nf_first_feature(shape, a); g <= f; g++)
        s->gram[i * s->reduced + i - (size_t)(f - g)] +=
            nf_quick_dot(s->weighted, s->features + (size_t)g * count, count);
    }
  }
}

static void add_unweighted(const sums *s, const double *residual) {
  const nf_block *block = s->block;
  size_t n = block->observations;
  size_t stationary = n * (size_t)block->decisions;
  if (s->width < 4) {
    for (size_t j = 0; j < s->width; j++) {
      double sum = 0;
      for (size_t i = 0; i < stationary; i++) sum += residual[i] * block->basis[i * s->width + j];
      s->moment[j] = sum;
    }
  } else {
    for (size_t i = 0; i < stationary; i++)
      nf_quick_add(s->moment, residual[i], block->basis + i * s->width, s->width);
  }
  for (size_t j = 0; j < (size_t)block->slacks; j++)
    s->moment[s->width + j] = nf_quick_dot(block->slack + j * n, residual + stationary + j * n, n);
}

/* weight = (Ĝ/s² + ridge·I)⁻¹ */
static bool find_weight(const nf_block *block, const double *residual, double variance,
                        double ridge, double *weight) {
  size_t m = (size_t)nf_components(block);
  size_t n = block->observations;
  double *covariance = weight + m * m;
  for (size_t a = 0; a < m; a++) {
    for (size_t c = 0; c <= a; c++)
      covariance[a * m + c] =
          nf_quick_dot(residual + a * n, residual + c * n, n) / (double)n / variance +
          (a == c ? ridge : 0);
  }
  return nf_invert_definite(covariance, (int)m, weight);
}

/* to += Mᵀ·from, where M maps a step to its reduced coordinates. `from` has entries `stride` apart.
 */
static void lift(const sums *s, const double *from, size_t stride, double *to) {
  const nf_block *block = s->block;
  for (size_t i = 0; i < s->width; i++) to[i] += from[i * stride];
  for (size_t j = 0; j < (size_t)block->slacks; j++)
    nf_quick_add(to, from[(s->width + j) * stride], block->direction + j * (size_t)block->columns,
                 (size_t)block->columns);
}

NF_WIDE nf_solve_status nf_point_step(const nf_block *block, nf_step_kind kind,
                                      const double *residual, nf_active_set *active, double *work,
                                      double *step) {
  size_t n = block->observations;
  size_t m = (size_t)nf_components(block);
  size_t p = (size_t)block->columns;
  size_t reduced = (size_t)block->width + (size_t)block->slacks;
  double *gram = work;
  double *half = gram + p * p; /* [reduced][columns] */
  sums s = {block,
            (size_t)block->width,
            reduced,
            half + reduced * p,
            half + reduced * (p + reduced),
            NULL,
            NULL};
  double *weight = s.moment + reduced;
  s.weighted = weight + 2 * m * m;
  s.features = s.weighted + nf_smaller(CHUNK, n);
  nf_fill(work, 0, (int)(weight - work));
  size_t stationary = n * (size_t)block->decisions;
  double variance =
      kind.weighted ? nf_quick_dot(residual, residual, stationary) / (double)stationary : 0;
  bool together = kind.structure == NF_NOISE_BLOCK;
  if (kind.weighted && together && !find_weight(block, residual, variance, kind.ridge, weight))
    return NF_NOT_FINITE;
  if (!kind.weighted) add_unweighted(&s, residual);
  for (size_t first = 0; kind.weighted && first < n; first += CHUNK) {
    size_t count = nf_smaller(CHUNK, n - first);
    load_features(&s, first, count);
    if (together) add_block(&s, weight, residual + first, count);
    if (!together) add_hc4(&s, residual, first, count, variance, kind.ridge);
  }
  nf_fill(step, 0, block->columns);
  lift(&s, s.moment, 1, step);
  for (size_t i = (size_t)block->rank; i < p; i++) step[i] = block->least_norm[i];
  if (kind.weighted) { /* otherwise QᵀQ = I */
    for (size_t i = 0; i < reduced; i++) {
      for (size_t j = i + 1; j < reduced; j++) s.gram[i * reduced + j] = s.gram[j * reduced + i];
      lift(&s, s.gram + i * reduced, 1, half + i * p);
    }
    for (size_t i = 0; i < p; i++) lift(&s, half + i, p, gram + i * p);
    for (size_t i = (size_t)block->rank; i < p; i++) gram[i * p + i] = 1;
    if (!nf_cholesky(gram, block->columns)) return NF_NOT_FINITE;
    nf_solve_lower(gram, block->columns, block->columns, step);
    nf_solve_upper(gram, block->columns, block->columns, step);
  }
  return nf_project(&block->constraints, kind.weighted ? gram : NULL, active, s.weighted, step);
}
