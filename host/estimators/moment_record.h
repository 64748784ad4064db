/* What an estimate by moments found of its instruments, into the Result. */
#ifndef NF_ESTIMATORS_MOMENT_RECORD_H
#define NF_ESTIMATORS_MOMENT_RECORD_H

#include "estimators/moment_fit.h"

/* Lists the instruments, and gives the first stages, [blocks with enough rows], with their `count`.
 */
pb_first_stage **nf_record_instruments(const nf_estimate *estimate, const nf_draft *draft,
                                       size_t *count);

/* Warns of too few, weak or disagreeing instruments, and of rows that lack one. */
void nf_warn_of_instruments(const nf_estimate *estimate, const nf_draft *draft);

#endif
