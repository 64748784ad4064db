/* Changes to constants, columns, parameters, definitions and shocks. */
#ifndef NF_SCENARIO_CHANGES_H
#define NF_SCENARIO_CHANGES_H

#include "scenario/question.h"

/* Before compiling: fills `changes` and `purpose` from the question. */
bool nf_read_changes(nf_what_if *what_if, nf_error *error);

/* Once the base is bound: makes the scenarios before and after. Each parameter then has the levels
 * of all. */
bool nf_make_changes(nf_what_if *what_if, nf_error *error);

/* The changed scenario with `more`, which are numbers, into a zeroed one. */
bool nf_change_further(const nf_what_if *what_if, const nf_change *more, size_t count,
                       nf_scenario *scenario, nf_error *error);

#endif
