/* Levenberg and Marquardt's step for a dense sum of squares ‖y − Xβ‖² over B. */
#ifndef NF_REGRESS_DAMPED_STEP_H
#define NF_REGRESS_DAMPED_STEP_H

#include "regress/residuals.h"
#include "solve/objective.h"

/* How D is made, by column. Damping each column alone bars the way along two that are nearly
 * collinear, as a constant and a calendar year are. So those that move `together` take their rows
 * of X as D, which shortens their step without turning it. */
typedef struct {
  const bool *together; /* NULL for all */
  const double *scales; /* of the others, where that is more than their length; or NULL */
  bool alone;           /* the others stay where they are */
} nf_damping;

/* `rows` have one decision and no slacks. */
bool nf_damped_step(const nf_residuals *rows, nf_damping how, nf_proposal *trial, nf_error *error);

#endif
