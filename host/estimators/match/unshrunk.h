/* Errors in the decisions are match's objective without its penalty. Where many players of one game
 * own their parameters, match's structure spares a dense Jacobian. */
#ifndef NF_ESTIMATORS_MATCH_UNSHRUNK_H
#define NF_ESTIMATORS_MATCH_UNSHRUNK_H

#include "estimators/moment_fit.h"

/* On the first `rounds`, from the θ `first`. The estimate has a sample of its own, which must be
 * freed. It gets no θ where the game is small, or needs what match lacks: censored rows, effects,
 * several starts, or a variance that is not by whole rounds. */
bool nf_fit_unshrunk_match(const nf_request *request, size_t rounds, const double *first,
                           nf_arena *arena, nf_estimate *estimate, nf_error *error);

#endif
