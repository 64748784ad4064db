/* How each round moves match's answer: δθ = −H⁻¹ Jᵀe, with H = JᵀJ plus the penalties. */
#ifndef NF_ESTIMATORS_MATCH_INFLUENCE_H
#define NF_ESTIMATORS_MATCH_INFLUENCE_H

#include "estimators/match/search.h"

/* Sets the statuses, and linearises the answer for the bootstrap. */
bool nf_match_linearise(nf_search *match, nf_error *error);

#endif
