/* Where the noise is, if the model does not say: in the conditions, or in the decisions. */
#ifndef NF_ESTIMATORS_PLACING_H
#define NF_ESTIMATORS_PLACING_H

#include "estimators/moment_fit.h"

/* Whether errors in the decisions could give another answer than this fit of the conditions, and
 * are within reach. */
bool nf_placing_may_matter(const nf_estimate *conditions);

/* Whether the two differ, and the data is likelier under the second. Of a `rough` fit of the
 * decisions: whether it may be, as judged under normal and even noise. False if memory ran out. */
bool nf_decisions_are_likelier(const nf_estimate *conditions, const nf_estimate *decisions,
                               bool rough, bool *likelier);

#endif
