/* The set B of one block: bounds, restrictions, and concavity at the training rows. */
#ifndef NF_REGRESS_FEASIBLE_H
#define NF_REGRESS_FEASIBLE_H

#include "kernels/common/active_set.h"
#include "regress/columns.h"

/* The set B, in the coefficients themselves. */
typedef struct {
  nf_constraints constraints;
  double *lower, *upper; /* [columns] */
  int *bounded_column;   /* [constraints]: the column that a row is a bound of, or -1 */
  int first_concavity;   /* rows from here on come from concavity */
  uint32_t
      *concavity_rows; /* the panel's row behind each of those, and then behind each curvature */
} nf_feasible_set;

/* Brings β within its bounds, and exactly onto those in `active`, which may be NULL. */
void nf_meet_bounds(const nf_feasible_set *feasible, const nf_active_set *active, double *beta);

/* Own Hessians of the utility's terms, each after its row's number: [count][1 + (1 + parameters) ×
 * decisions²]. */
typedef struct {
  double *values;
  size_t count, room;
  const double *sizes; /* [parameters]: typical values, which the margin is measured by */
} nf_hessians;

bool nf_feasible_set_build(const nf_compiled_model *compiled, const nf_columns *about,
                           nf_hessians hessians, nf_arena *arena, nf_feasible_set *feasible,
                           nf_error *error);
/* Whether the bounds and restrictions admit θ = 0. */
bool nf_admits_zero(const nf_columns *about);

/* Whether β meets row i with no slack. Curvature c counts as row constraints.count + c. */
bool nf_limit_binds(const nf_feasible_set *feasible, int i, const double *beta);
/* Whether that row holds the column. */
bool nf_limit_reaches(const nf_feasible_set *feasible, int i, int column);

#endif
