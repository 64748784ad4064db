/* The test for drift over all blocks: its rows of tests.csv, its warning, and the parameters'
 * paths. */
#ifndef NF_FIT_RECORD_DRIFT_H
#define NF_FIT_RECORD_DRIFT_H

#include "fit/answers.h"

void nf_record_drift(const nf_draft *draft, const nf_answer *headline);

#endif
