/* A Result's estimates and replicates, laid out for new rounds. */
#ifndef NF_SCENARIO_STORED_FIT_H
#define NF_SCENARIO_STORED_FIT_H

#include "scenario/question.h"

/* Fills the starts and the thetas from the Result. */
bool nf_read_stored_fit(nf_what_if *what_if, nf_error *error);

#endif
