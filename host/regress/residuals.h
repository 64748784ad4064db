/* One block's residuals e = y − Xθ on the training rows, with the set B that θ lies in. A nonlinear
 * model's are linearised at some θ. */
#ifndef NF_REGRESS_RESIDUALS_H
#define NF_REGRESS_RESIDUALS_H

#include "regress/arrangement.h"
#include "regress/effects.h"
#include "regress/feasible.h"

/* How the columns are centred and scaled before their rank is judged. */
typedef struct {
  double *centring; /* [parameters][parameters]: X·centring is centred; NULL for the identity */
  double *scales;   /* [columns] */
} nf_units;

typedef struct nf_residuals {
  const nf_columns *about;
  size_t observations;
  int decisions, parameters, slacks;
  double *x;        /* [decisions][observations][parameters] */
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
  const nf_units *units; /* of the rows that these condense, or NULL */
} nf_residuals;

/* Other rows, of one decision, in the same parameters and over the same set. */
static inline nf_residuals nf_plain_rows(const nf_residuals *r, size_t count, double *x,
                                         double *y) {
  return (nf_residuals){r->about, count, 1, r->parameters, 0, x, y, .feasible = r->feasible};
}

/* Makes room for the rows, once the sizes are set. False if memory ran out. */
bool nf_residuals_allocate(nf_residuals *r, nf_arena *arena);

/* A copy of the first `count` observations. It shares the feasible set. */
bool nf_residuals_first(const nf_residuals *whole, size_t count, nf_arena *arena,
                        nf_residuals *part);

/* The first observation in this round or later. */
size_t nf_residuals_find(const nf_residuals *r, size_t round);

/* ‖y − Xθ‖² */
double nf_sum_of_squares(const nf_residuals *r, const double *theta);

/* Of two with one shape: whether X, Y or the effects' values differ by more than rounding. */
bool nf_residuals_differ(const nf_residuals *one, const nf_residuals *other);

static inline bool nf_has_too_few_rows(const nf_residuals *r) {
  return r->observations * (size_t)r->decisions < (size_t)r->parameters;
}

static inline bool nf_binds(const nf_residuals *r, int slack, size_t k) {
  return r->binding[(size_t)slack * r->observations + k];
}

static inline double *nf_normal_of(const nf_residuals *r, size_t direction, size_t k) {
  return r->normals + (direction * r->observations + k) * (size_t)r->decisions;
}
static inline double *nf_kink_of(const nf_residuals *r, size_t decision, size_t k) {
  return r->kinks + (decision * r->observations + k) * (size_t)(1 + r->parameters);
}
static inline double nf_root_weight(const nf_residuals *r, size_t k) {
  return r->root_weights ? r->root_weights[k] : 1;
}
static inline bool nf_may_be_censored(const nf_residuals *r) {
  return r->slacks > 0 || r->kinks;
}
/* Whether a bound, a constraint or a kink holds observation k. */
bool nf_is_censored(const nf_residuals *r, size_t k);

size_t nf_count_censored(const nf_residuals *r);

typedef struct {
  double rows, censored;
} nf_censoring;
nf_censoring nf_censoring_of(const nf_residuals *blocks, size_t count);

#endif
