/* The moments Zᵀu in θ alone. The other unknowns η = (α, ρ, λ) have equations of their own,
 *
 *     Dᵀu = 0,    Vᵀu = 0,    Σ scores = 0,
 *
 * which are solved, to first order, for each θ: a Schur complement. Absorbing the effects so gives
 * what their dummies would. */
#ifndef NF_MOMENTS_PROFILE_H
#define NF_MOMENTS_PROFILE_H

#include "moments/censored.h"
#include "moments/instruments.h"

typedef struct {
  nf_arena arena; /* of one linearisation; the caller frees the last */
  size_t count;   /* of the moments */
  double *moments; /* [count][parameters + 1]: G = −∂Zᵀu/∂θ with η following θ, and then Zᵀu */
  double *direct;   /* [count][parameters]: the same G with ρ and λ held */
  double *nuisance; /* [controls + laws][parameters + 1]: (ρ, λ) move by the last less the others ×
                       δθ */
  double *loadings; /* [count][controls + laws]: what the moments lose for each unit of their
                       equations */
  /* With effects. */
  nf_effects *effects; /* weighted by the diagonal of ∂u/∂r */
  double *roots;       /* [rows]: of those weights */
  bool *idle;          /* [rows]: left out of the effects' equations */
  double *levels;      /* [width + 1][effects]: α moves by the last less the others × δγ */
} nf_profile;

/* Of the last evaluation: the square roots of the diagonal of ∂u/∂r, into [rows]. */
void nf_profile_roots(const nf_censored *system, double *roots);

/* Of the last evaluation, whose rows lose what the effects take up. Unless
 * `coupled`, θ and the normal law are taken not to affect each other. False if memory ran out. */
bool nf_profile_moments(nf_censored *system, const nf_instruments *instruments, bool coupled,
                        nf_profile *profile);

/* Turns ZᵀX, [count][parameters], into efficient weights (ZᵀSZ)⁻¹ ZᵀSX with S = ∂u/∂r, in the
 * columns that hold decisions. False if memory ran out. */
bool nf_profile_weights(const nf_censored *system, const nf_instruments *instruments,
                        const nf_profile *profile, double *weights);

/* Each observation's part in the moments is Σ_c instruments[c][k] × noise[c][k], with all that it
 * does to η and to the controls' first stage. Their Jacobian is the same sum with x for the noise.
 */
typedef struct {
  size_t components;
  const double *instruments; /* [components][observations][moments]; NULL where they are Z */
  const double *x;           /* [components][observations][parameters] */
  const double *noise;       /* [components][observations] */
  /* The effects are a least-squares fit with this design and these residuals. */
  const nf_effects *effects;
  const double *effect_noise;
} nf_influence;

/* False if memory ran out. */
bool nf_profile_influence(const nf_censored *system, const nf_instruments *instruments,
                          const nf_profile *profile, nf_arena *arena, nf_influence *influence);

#endif
