/* A sample whose decisions on a grid or a notch stand for intervals; see regress/reach.h. */
#ifndef NF_ESTIMATORS_OPEN_DECISIONS_H
#define NF_ESTIMATORS_OPEN_DECISIONS_H

#include "estimators/sample.h"

/* Makes `opened` anew, with the notches as they are under θ. It stays as it is, which at first is
 * zeroed, if that would change nothing; `*changed` says which. */
bool nf_open_decisions(const nf_sample *sample, const double *theta, const nf_parallel *parallel,
                       nf_sample *opened, bool *changed, nf_error *error);

#endif
