/* A Result's estimates and replicates, laid out for new rounds. */
#ifndef NF_SCENARIO_STORED_FIT_H
#define NF_SCENARIO_STORED_FIT_H

#include "scenario/question.h"

/* Once the levels are known: the thetas. */
bool nf_read_stored_fit(nf_what_if *what_if, nf_error *error);

/* First of all. */
bool nf_choose_estimator(nf_what_if *what_if, nf_error *error);

#endif
