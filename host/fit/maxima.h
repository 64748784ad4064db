#ifndef NF_FIT_MAXIMA_H
#define NF_FIT_MAXIMA_H

#include "fit/answers.h"

/* Refuses a utility under which most decisions are beaten by others that the data has. */
bool nf_check_maxima(const nf_answer *headline, nf_error *error);

#endif
