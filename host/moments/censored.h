/* One block's residual u and its Jacobian, which is all that the moments see of the game.
 *
 *     r = y − Xθ − Vρ − Dα,    u = E[ε | r and what holds the decision],
 *
 * with D the effects' design. V are Smith and Blundell's controls, the first-stage residuals of
 * endogenous columns. The noise's law has parameters λ, whose equations are their scores. The
 * normal law has one, log s for its scale s. The unknowns γ = (θ, ρ, λ) have columns in the
 * Jacobian, and α does not. */
#ifndef NF_MOMENTS_CENSORED_H
#define NF_MOMENTS_CENSORED_H

#include "moments/generalised_residual.h"
#include "regress/residuals.h"

typedef struct {
  const nf_residuals *r;
  size_t rows;                         /* d × observations */
  size_t controls, means, laws, width; /* the sizes of ρ, of (θ, ρ), of λ and of γ */
  size_t generated;   /* the first so many of each decision's controls are first-stage residuals */
  double *regressors; /* [rows][means]: X and V */
  double *unknowns;   /* γ; without log s, since Σ carries s */
  double *fitted_effects;                                 /* [rows]: Dα, beyond least squares' */
  double covariance[NF_MAX_DECISIONS * NF_MAX_DECISIONS]; /* Σ */
  /* Σ⁻¹ among the decisions that the score of s leaves out, and 0 for the others. */
  double free_precision[NF_MAX_DECISIONS * NF_MAX_DECISIONS];
  int free_decisions;
  /* From the last evaluation. */
  double *system;    /* [rows][width + 1]: −∂u/∂γ, and then u */
  double *scores;    /* [observations][laws], times the weights */
  double *equations; /* [laws][width + 1]: as `system`, for the sums of those */
  double *slopes;    /* [observations][d + laws][d]: of u and the scores, in r */
  double precision[NF_MAX_DECISIONS * NF_MAX_DECISIONS];
  double second_moment[NF_MAX_DECISIONS * NF_MAX_DECISIONS]; /* the mean of E[εεᵀ] */
  const double *exposures; /* [observations]: to the wide law's factor; NULL where they are 1 */
} nf_censored;

/* At θ and ρ = 0, with Σ from the plain residuals. `controls` is [count][observations], and each
 * enters every decision's residual. False if memory ran out. */
bool nf_censored_create(const nf_residuals *r, const double *theta, const double *controls,
                        size_t count, nf_arena *arena, nf_censored *e);

/* For another law. False if memory ran out. */
bool nf_censored_make_room(nf_censored *e, size_t laws, nf_arena *arena);
/* Clears the sums of an evaluation, and finds Σ⁻¹. False if there is none. */
bool nf_censored_begin(nf_censored *e);

/* Under the normal law. With `shift` from 0 to 1, the Jacobian moves toward the EM algorithm's,
 * which has ∂u/∂r = I. False where it is undefined. */
bool nf_censored_evaluate(nf_censored *e, double shift);

/* What observation k's condition says of its noise. `widths`, [directions][parameters], gets the
 * slopes of the half-widths in θ, for as many directions as are returned. */
int nf_noise_set_of(const nf_censored *e, size_t k, nf_noise_set *set, double *widths);

/* At the solution, for its variance: takes the score of s given the noise of the decisions that
 * nothing holds. Theirs would make s look well known, yet it says nothing of the scale that u
 * depends on. */
void nf_censored_condition_scale(nf_censored *e);

/* Multiplies s by a factor, and takes Σ's shape from the last evaluation. */
void nf_censored_rescale(nf_censored *e, double factor);

#endif
