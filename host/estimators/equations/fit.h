/* The model's equations in turn, each by two-stage least squares with the earlier ones' values
 * held. */
#ifndef NF_ESTIMATORS_EQUATIONS_FIT_H
#define NF_ESTIMATORS_EQUATIONS_FIT_H

#include "estimators/estimator.h"

/* On the first `rounds`. Of the request it reads the procedure, `resample` and `values_only`.
 * `fits` must start zeroed, stay in its place, and be freed even after a failure. An equation that
 * cannot determine a value which is held later is bad input. */
bool nf_fit_equations(const nf_game_view *view, size_t rounds, nf_request request,
                      bool in_two_steps, nf_arena *arena, nf_equation_fits *fits, nf_error *error);

/* Only their θ, in the arena. It stays NULL for a model without equations. */
bool nf_find_held_values(const nf_game_view *view, size_t rounds, const nf_procedure *procedure,
                         nf_arena *arena, const double **theta, nf_error *error);

#endif
