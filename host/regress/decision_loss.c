#include "regress/decision_loss.h"

#include "kernels/common/small.h"
#include "regress/linearised.h"

/* Beyond this many standard deviations the normal's tail is taken from its series. */
#define FAR_TAIL 25.0
enum { MOST_SCALE_STEPS = 40 };

typedef struct {
  double deviance, hazard; /* −2 log Φ(−t), and φ(t)/Φ(−t) */
} tail;

static tail tail_at(double t) {
  if (t > FAR_TAIL) return (tail){t * t + log(2 * M_PI * t * t) + 2 / (t * t), t + 1 / t};
  double mass = erfc(t / M_SQRT2) / 2;
  return (tail){-2 * log(mass), exp(-t * t / 2) / sqrt(2 * M_PI) / mass};
}

/* 1 where the noise would have taken the decision below a bound, −1 above, and else 0. */
static double side_of(const nf_regression *r, size_t k) {
  for (int j = 0; r->decisions == 1 && j < r->slacks; j++) {
    if (nf_binds(r, j, k)) return copysign(1, *nf_normal_of(r, (size_t)j, k));
  }
  return 0;
}

/* Newton's method on the score, in 1/σ, where the likelihood is concave. */
static double best_scale(const nf_regression *r, const double *misses, const double *sides,
                         double squares, double count) {
  double inverse = sqrt(count / nf_dot(misses, misses, (int)r->observations));
  for (int step = 0; step < MOST_SCALE_STEPS; step++) {
    double score = count - squares * inverse * inverse;
    double slope = count + squares * inverse * inverse;
    for (size_t k = 0; k < r->observations; k++) {
      if (sides[k] == 0) continue;
      double root = nf_root_weight(r, k);
      double t = fmax(-sides[k] * misses[k], 0) * inverse / root;
      double hazard = tail_at(t).hazard;
      score -= root * root * t * hazard;
      slope += root * root * t * t * hazard * (hazard - t);
    }
    inverse *= fmax(1 + score / slope, 0.5);
    if (!(fabs(score) > 1e-9 * slope)) break;
  }
  return 1 / inverse;
}

bool nf_decision_rows(const nf_regression *r, const double *beta, nf_arena *arena,
                      nf_regression *rows, nf_decision_loss *loss) {
  size_t q = (size_t)r->parameters;
  size_t n = r->observations * (size_t)r->decisions;
  nf_restrict_to_parameters(r, arena, rows);
  rows->observations = n;
  rows->x = NF_MATRIX(arena, n + q, q);
  rows->y = NF_NEW(arena, double, n + q);
  double *misses = NF_NEW(arena, double, n);
  double *sides = NF_NEW(arena, double, n);
  if (arena->failed) return false;
  double squares = 0;
  double count = 0;
  bool censored = false;
  for (size_t i = 0; i < n; i++) {
    nf_copy(rows->x + i * q, r->x + i * (size_t)r->columns, (int)q);
    rows->y[i] = r->y[i];
    misses[i] = r->y[i] - nf_dot(rows->x + i * q, beta, (int)q);
    sides[i] = side_of(r, i);
    censored |= sides[i] != 0;
    squares += sides[i] == 0 ? misses[i] * misses[i] : 0;
    count += sides[i] == 0 ? pow(nf_root_weight(r, i % r->observations), 2) : 0;
  }
  double total = nf_dot(misses, misses, (int)n);
  *loss = (nf_decision_loss){total, total / (double)(n + 1)};
  if (!censored || count <= (double)q || !(total > 0)) return true;

  double scale = best_scale(r, misses, sides, squares, count);
  double deviance = squares / (scale * scale);
  for (size_t k = 0; k < n; k++) {
    if (sides[k] == 0) continue;
    double root = nf_root_weight(r, k);
    tail own = tail_at(fmax(-sides[k] * misses[k], 0) / (root * scale));
    deviance += root * root * own.deviance;
    misses[k] = -sides[k] * root * scale * sqrt(own.deviance);
    for (size_t j = 0; j < q; j++) rows->x[k * q + j] *= own.hazard / sqrt(own.deviance);
  }
  /* The loss is exp(deviance / count + 2 log σ), and the rows get its slope. */
  double factor = exp(fmin(deviance / count - 1, 500) / 2);
  for (size_t k = 0; k < n; k++) {
    for (size_t j = 0; j < q; j++) rows->x[k * q + j] *= factor;
    rows->y[k] = factor * misses[k] + nf_dot(rows->x + k * q, beta, (int)q);
  }
  loss->variance = pow(factor * scale, 2);
  loss->loss = count * loss->variance;
  return true;
}
