/* The shocks that the data had. Where a bound, a constraint or a kink holds a decision, the data
 * gives only a set, and the shock is drawn from its normal law within that. */
#ifndef NF_SCENARIO_SHOCKS_KEPT_H
#define NF_SCENARIO_SHOCKS_KEPT_H

#include "equilibrium/recovery.h"
#include "scenario/scenario.h"
#include "scenario/shocks/law.h"

/* The shock is the residual plus λ × normal, for λ a normal that is cut to its limits. */
typedef struct {
  size_t row, draw;                       /* the second is the cell of its random number */
  double centre, deviation, lower, upper; /* the limits in deviations from the centre */
} nf_open_direction;

/* One thread's workspace. Do not move it. */
typedef struct {
  const nf_scenario *data;
  const nf_shock_law *law;
  nf_arena arena;
  nf_recovery recovery;
  nf_simulation simulation; /* for errors in the decisions */
  double *sides, *frozen;
  const double *theta; /* that the rest was found under, or NULL */
  double *residuals;   /* [rows][decisions] */
  nf_open_direction *open;
  double *normals; /* [count][decisions] */
  size_t count;
  double second_moment[NF_MAX_DECISIONS * NF_MAX_DECISIONS]; /* the mean of E[εεᵀ] */
} nf_kept_shocks;

/* Whether the model can hold a decision, or has its noise there. Otherwise nf_find_residuals
 * serves. */
bool nf_needs_kept_shocks(const nf_compiled_model *compiled, const nf_shock_law *law);

/* Free its arena even after a failure. */
bool nf_kept_shocks_create(const nf_scenario *data, const nf_shock_law *law, nf_kept_shocks *kept,
                           nf_error *error);

/* Under θ, with the law's scale under that replicate. With `strict`, a round whose shocks cannot be
 * recovered is an error, and otherwise NaN. */
bool nf_kept_shocks_find(nf_kept_shocks *kept, const double *theta, size_t replicate, bool strict,
                         nf_error *error);

/* From standard normals, which may be NULL if nothing is open. Both are [rows][decisions]. */
void nf_kept_shocks_draw(const nf_kept_shocks *kept, const double *normals, double *shocks);

/* Gives a law without covariances the one that the EM algorithm finds under θ. */
bool nf_estimate_shock_law(const nf_scenario *data, const double *theta, nf_arena *arena,
                           nf_shock_law *law, nf_error *error);

#endif
