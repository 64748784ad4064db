/* One block's point estimate, kept in the form that the back ends take: centred on `beta`. */
#ifndef NF_REGRESS_BLOCK_FIT_H
#define NF_REGRESS_BLOCK_FIT_H

#include "kernels/reference/step.h"
#include "regress/basis.h"

typedef struct {
  nf_arena arena;           /* its own, so that blocks can be fitted in parallel */
  const nf_residuals *rows; /* or NULL */
  nf_regression regression;
  nf_basis basis;
  nf_block block;

  double *beta;     /* [columns] */
  double *residual; /* [rows] */
  nf_active_set active;
  bool failed;  /* a constrained step did not end at a solution */
  double moved; /* the last step's length, as a share of the residual's */

  double response_norm;
  double *snap;                            /* [columns]: this near a bound is on it */
  double *normal_lengths;                  /* [constraints], before scaling to 1 */
  double *limits, *curvature, *least_norm; /* behind `block` */
  double *inflation, *step, *work;
} nf_block_fit;

/* Least squares in θ. The fit must be zeroed before, and freed even on failure. */
bool nf_block_fit_start(const nf_residuals *rows, nf_block_fit *fit, nf_error *error);
/* The same with the multipliers, which is cOLS. */
bool nf_block_fit_start_cols(const nf_residuals *rows, nf_block_fit *fit, nf_error *error);
bool nf_block_fit_regress(const nf_regression *regression, nf_block_fit *fit, nf_error *error);
/* A fit that moves on its own, and shares the factorization. False if memory ran out. */
bool nf_block_fit_branch(const nf_block_fit *from, nf_block_fit *branch);
void nf_block_fit_free(nf_block_fit *fit);

/* Sets hc4's factors 1/(1 − b)^δ, given b̄. */
bool nf_block_fit_inflate(nf_block_fit *fit, double mean_leverage, nf_error *error);

bool nf_block_fit_is_exact(const nf_block_fit *fit);
/* One cFGLS iteration. An exact fit stays as it is. */
void nf_block_fit_iterate(nf_block_fit *fit, nf_noise_structure structure, double ridge);

/* Centres the fit on other coefficients. */
void nf_block_fit_move(nf_block_fit *fit, const double *beta);

/* beta = β̂ + T·step, within its bounds. The bounds in `active`, if given, are met exactly. */
void nf_block_fit_coefficients(const nf_block_fit *fit, const double *step,
                               const nf_active_set *active, double *beta);

/* The same for `steps`, [count][columns], into `betas` that are `stride` apart. */
void nf_block_fit_place(const nf_block_fit *fit, const double *steps, size_t count, double *betas,
                        size_t stride);

/* step = Qᵀe, which leads to the unconstrained least-squares fit. */
void nf_block_fit_least_squares_step(const nf_block_fit *fit, double *step);

/* How far effect e falls for these coefficients' multipliers, which may be NaN for none. */
double nf_fall_by_multipliers(const nf_block_fit *fit, const double *beta, size_t e);

static inline int nf_nullity(const nf_block_fit *fit) {
  return fit->block.columns - fit->block.rank;
}

static inline size_t nf_block_rows(const nf_block *block) {
  return block->observations * (size_t)nf_components(block);
}

#endif
