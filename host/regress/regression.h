/* The Nash conditions of one block's training rows, as a constrained regression:
 *
 *     X = [ Dφ  Dh      ]     Y = [ −Df̄ ]     stationarity
 *         [ 0   diag(h) ]         [  0  ]     complementarity         β = (θ, μ) */
#ifndef NF_REGRESS_REGRESSION_H
#define NF_REGRESS_REGRESSION_H

#include "regress/arrangement.h"
#include "regress/effects.h"
#include "regress/feasible.h"

/* How the columns are centred and scaled before their rank is judged. */
typedef struct {
  double *centring; /* [parameters][parameters]: X·centring is centred; NULL for the identity */
  double *scales;   /* [columns] */
} nf_units;

typedef struct nf_regression {
  const nf_columns *about;
  size_t observations;
  int decisions, parameters, slacks, columns;
  double *x;        /* [decisions][observations][columns]: the stationarity rows */
  double *y;        /* [decisions][observations] */
  double *slack;    /* [slacks][observations] */
  bool *binding;    /* [slacks][observations] */
  uint32_t *rounds; /* [observations], ascending */
  uint32_t *rows;   /* [observations]: in the panel */
  nf_feasible_set feasible;
  uint32_t *counts;    /* [parameters]: the observations that have each */
  nf_effects *effects; /* or NULL. They are partialled out of x and y */
  /* The directions in which a residual may lie from its noise, [slacks + kinked decisions]
   * [observations][decisions]. Neither effects nor weights change them or the next. */
  double *normals;
  /* Or NULL. [decisions][observations][1 + parameters]: what y and x gain just below a decision
   * that sits on a kink. Just above it they lose as much. */
  double *kinks;
  double *root_weights;  /* [observations], or NULL: all rows were multiplied by these */
  bool has_constant;     /* some column of X was one, before that and the effects */
  bool undefined;        /* at the θ that it was linearised at */
  bool skipped;          /* it was not wanted there, and has no rows */
  const nf_units *units; /* of the regression that these rows condense, or NULL */
} nf_regression;

/* Makes room for the rows, once the sizes are set. False if memory ran out. */
bool nf_regression_allocate(nf_regression *r, nf_arena *arena);

/* A copy without the observations begin..end−1. It shares the feasible set. */
bool nf_regression_without(const nf_regression *whole, size_t begin, size_t end, nf_arena *arena,
                           nf_regression *part);

/* The first observation in this round or later. */
size_t nf_regression_find(const nf_regression *regression, size_t round);

/* ‖Y − Xβ‖² over observations begin..end−1. */
double nf_regression_loss(const nf_regression *regression, const double *beta, size_t begin,
                          size_t end);

/* Of two with one shape: whether X, Y or the effects' values differ by more than rounding. */
bool nf_regressions_differ(const nf_regression *one, const nf_regression *other);

static inline bool nf_has_too_few_rows(const nf_regression *regression) {
  return regression->observations * (size_t)regression->decisions < (size_t)regression->parameters;
}

static inline bool nf_binds(const nf_regression *regression, int slack, size_t k) {
  return regression->binding[(size_t)slack * regression->observations + k];
}

static inline double *nf_normal_of(const nf_regression *r, size_t direction, size_t k) {
  return r->normals + (direction * r->observations + k) * (size_t)r->decisions;
}
static inline double *nf_kink_of(const nf_regression *r, size_t decision, size_t k) {
  return r->kinks + (decision * r->observations + k) * (size_t)(1 + r->parameters);
}
static inline double nf_root_weight(const nf_regression *r, size_t k) {
  return r->root_weights ? r->root_weights[k] : 1;
}
static inline bool nf_may_be_censored(const nf_regression *r) {
  return r->slacks > 0 || r->kinks;
}
/* Whether a bound, a constraint or a kink holds observation k. */
bool nf_is_censored(const nf_regression *regression, size_t k);

size_t nf_count_censored(const nf_regression *regression);

#endif
