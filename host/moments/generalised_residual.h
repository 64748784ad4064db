/* Gourieroux, Monfort, Renault and Trognon's generalised residual: the mean of normal noise over
 * the set that a decision's condition leaves for it,
 *
 *     ε = r + Σ_j λ_j n_j,    lower_j ≤ λ_j ≤ upper_j,    ε ~ N(0, s²Σ) at s = 1.
 *
 * A free decision has no direction n, a bound or a constraint gives a half-line, and a kink an
 * interval of half-width w. With one decision and a bound this is the Tobit residual. */
#ifndef NF_MOMENTS_GENERALISED_RESIDUAL_H
#define NF_MOMENTS_GENERALISED_RESIDUAL_H

#include "base/limits.h"

typedef struct {
  int decisions, count;
  double residual[NF_MAX_DECISIONS];
  double normals[NF_MAX_DECISIONS + 1][NF_MAX_DECISIONS];  /* independent, and of length 1 */
  double lower[NF_MAX_DECISIONS], upper[NF_MAX_DECISIONS]; /* −w and w, or infinite */
} nf_noise_set;

/* Widens the set by λ·normal, for lower ≤ λ ≤ upper. Returns the length that scales those limits,
 * or 0 if it made no direction of its own. */
double nf_noise_set_add(nf_noise_set *set, const double *normal, double lower, double upper);

/* Component a < d is u_a = E[ε_a]. Component d is E[εᵀΣ⁻¹ε] − d, the score of log s. */
typedef struct {
  double value[NF_MAX_DECISIONS + 1];
  double by_residual[(NF_MAX_DECISIONS + 1) * NF_MAX_DECISIONS]; /* [d + 1][d] */
  double by_width[NF_MAX_DECISIONS][NF_MAX_DECISIONS + 1];       /* [directions][d + 1] */
  double by_scale[NF_MAX_DECISIONS + 1];                         /* in log s */
  double covariance[NF_MAX_DECISIONS * NF_MAX_DECISIONS];        /* [d][d]: of ε over the set */
  /* λ_j is a normal with this mean and deviation, cut to its limits; and its own mean then. */
  double centre[NF_MAX_DECISIONS], deviation[NF_MAX_DECISIONS], multiplier[NF_MAX_DECISIONS];
  /* If asked for: the log of the set's chance or density, less all that only Σ's size and shape
   * give; and its slopes in the half-widths. */
  double log_chance, chance_by_width[NF_MAX_DECISIONS];
} nf_generalised_residual;

/* `precision` is Σ⁻¹, [d][d]. Exact for one direction. Several go by expectation propagation
 * (Cunningham, Hennig and Lacoste-Julien), whose slopes are then approximate. */
void nf_generalise(const nf_noise_set *set, const double *precision, nf_generalised_residual *out);

void nf_generalise_with_chance(const nf_noise_set *set, const double *precision,
                               nf_generalised_residual *out);

/* The factor that `log_chance` leaves out. */
double nf_normaliser(const nf_noise_set *set, const double *precision);

/* A standard normal cut to [a, b]: its mean, its variance, and its density at each end. */
typedef struct {
  double mean, variance, at_lower, at_upper;
} nf_truncated_normal;
nf_truncated_normal nf_truncate_normal(double a, double b);
/* Its point that has the rank which z has in the whole normal. */
double nf_normal_within(double a, double b, double z);

#endif
