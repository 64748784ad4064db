/* A few players' utilities on a grid, for the report's contours. */
#ifndef NF_FIT_SURFACES_H
#define NF_FIT_SURFACES_H

#include "fit/answers.h"

void nf_record_surfaces(const nf_draft *draft, const nf_sample *sample, const nf_answer *lead);

#endif
