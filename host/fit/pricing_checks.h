/* Warnings of a pricing game whose estimates make no economic sense. */
#ifndef NF_FIT_PRICING_CHECKS_H
#define NF_FIT_PRICING_CHECKS_H

#include "fit/answers.h"

void nf_warn_of_pricing(const nf_draft *draft, const nf_answer *headline);

#endif
