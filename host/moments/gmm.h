/* The generalised method of moments for one block: θ in B that minimises
 *
 *     ‖P_A Zᵀu(θ)‖,
 *
 * where Z is orthonormal and P_A projects on the columns of A. With no censored row u is linear,
 * and this is two-stage least squares (2SLS). Otherwise Newton's method starts from there. */
#ifndef NF_MOMENTS_GMM_H
#define NF_MOMENTS_GMM_H

#include "moments/latent_effects.h"
#include "moments/profile.h"
#include "moments/wide_system.h"
#include "regress/linearised.h"

/* Set the members before `arena`, zero the rest, and free it even after a failure. */
typedef struct {
  const nf_residuals *r;
  const nf_instruments *instruments;
  nf_linearised *fit; /* gets the block's local fit, `beta` and statuses */
  size_t block;
  /* A is ZᵀX, so that with exogenous columns the estimate is Tobit's maximum likelihood whatever
   * the spare instruments; a second step weighs the columns that hold decisions. Otherwise A is the
   * moments' own Jacobian. */
  bool fixed_weights;
  bool tests_spare;          /* Hansen's J is wanted even where no column is endogenous */
  bool values_only;          /* no inference will follow */
  const double *tangent_at;  /* [parameters]: where nonlinear conditions were linearised; or NULL */
  const nf_law_parts *law;   /* of censored rows' noise; NULL for the normal one */
  nf_fitted_law *fitted_law; /* that a tangent's fit starts from and replaces; or NULL */

  nf_arena arena;
  const double *x;       /* X, or zeros where no row tells anything */
  double *first_stage;   /* [parameters]: the length of what the instruments leave of each column */
  bool *underidentified; /* [parameters]: by the linear first stage */
  size_t censored;       /* observations */
  bool no_maximum;       /* the answer makes a kink convex, where decisions gather on it */
  double *levels;        /* [effects]: α, beyond least squares' */
  nf_censored system;    /* where some are censored, as is the next */
  nf_profile profile;
  nf_latent_effects latent;
  double *latent_parts; /* [rows]: their posterior means, where there are any */
  nf_wide_system *wide; /* or NULL */
} nf_gmm;

/* The local fit's rows go in `kept`. */
bool nf_gmm_solve(nf_gmm *gmm, nf_arena *kept, nf_error *error);
/* Afterwards: u, [rows]; or NULL if memory ran out. */
double *nf_gmm_residuals(const nf_gmm *gmm, nf_arena *arena);
/* False if memory ran out. */
bool nf_gmm_influence(nf_gmm *gmm, nf_influence *influence);
/* ZZᵀX, [rows][parameters]; or NULL if memory ran out. */
double *nf_gmm_fitted(const nf_gmm *gmm, nf_arena *arena);
/* Where rows are censored: (∂u/∂r)(X − ZZᵀX), the first stage's errors as the moments see them,
 * into the first d components of a zeroed array like the influence's x. False if memory ran
 * out. */
bool nf_gmm_first_stage_errors(const nf_gmm *gmm, double *errors);
void nf_gmm_free(nf_gmm *gmm);

/* The moments at `beta`, as residuals in θ. False if memory ran out. */
bool nf_gmm_rows(const nf_instruments *instruments, const nf_residuals *r, const double *beta,
                 nf_arena *arena, nf_residuals *rows);

/* A column of which the instruments leave less than this share is its own instrument. */
#define NF_SPANNED 1e-7

#endif
