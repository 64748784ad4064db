/* How each round moves match's answer, δz = −(JᵀJ)⁻¹ Jᵀe, with no penalty in it. */
#ifndef NF_ESTIMATORS_MATCH_INFLUENCE_H
#define NF_ESTIMATORS_MATCH_INFLUENCE_H

#include "estimators/match/search.h"
#include "inference/robust/intervals.h"

/* The search must stand at its unshrunk answer, and have a joint JᵀJ. Marks what the data leave
 * free. Where `uncertainties` is not NULL, fills it and the intervals, unless the rounds are not
 * whole within the parts of some block's variance; `*found` says which. */
bool nf_match_influence(nf_search *match, nf_uncertainty *uncertainties, nf_intervals *intervals,
                        bool *found, nf_error *error);

#endif
