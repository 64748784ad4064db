/* Models that the data contradicts outright, whatever the estimator. */
#ifndef NF_FIT_SANITY_H
#define NF_FIT_SANITY_H

#include "fit/answers.h"
#include "fit/inputs.h"

/* Many decisions at their least or greatest value, with no bound there. The share is 0 for none. */
typedef struct {
  double value, share;
} nf_pile;

nf_pile nf_find_pile(const nf_inputs *inputs, size_t decision, bool greatest);
/* Refuses any. */
bool nf_check_piles(const nf_inputs *inputs, nf_error *error);

/* Refuses a utility under which most decisions are beaten by others that the data has. */
bool nf_check_maxima(const nf_answer *headline, nf_error *error);

#endif
