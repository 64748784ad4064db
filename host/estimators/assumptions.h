/* Warnings where the data speaks against what an estimate by moments assumes. */
#ifndef NF_ESTIMATORS_ASSUMPTIONS_H
#define NF_ESTIMATORS_ASSUMPTIONS_H

#include "estimators/moment_fit.h"

void nf_warn_of_assumptions(const nf_estimate *estimate, const nf_draft *draft);

#endif
