/* Solving with the Jacobian of a round's scaled residual, after nf_conditions_linearise. That of a
 * coupled game is made dense from its products in a small round, and else solved by GMRES. */
#ifndef NF_EQUILIBRIUM_JACOBIAN_H
#define NF_EQUILIBRIUM_JACOBIAN_H

#include "equilibrium/conditions.h"

/* Prepares for J + shift·I. False if that is singular, as far as can be told without solving. */
bool nf_jacobian_factor(nf_solver *solver, double shift);

/* b = J⁻¹b, or J⁻ᵀb. GMRES stops at the tolerance; false if it cannot get there. Only a coupled
 * game's can be transposed. */
bool nf_jacobian_solve(nf_solver *solver, bool transposed, double tolerance, double *b);

/* Factors J, and says whether it is invertible. */
bool nf_jacobian_is_invertible(nf_solver *solver);

/* log |det J|, or NaN if J is singular. In a large network it is estimated from a series. */
double nf_jacobian_log_determinant(nf_solver *solver);

/* Whether gradient play, at each player's own pace 1/curvature, returns to the point: whether no
 * eigenvalue of J has a negative real part. */
bool nf_jacobian_is_stable(nf_solver *solver);

#endif
