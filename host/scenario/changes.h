/* Changes to constants and columns. */
#ifndef NF_SCENARIO_CHANGES_H
#define NF_SCENARIO_CHANGES_H

#include "scenario/question.h"

/* Before compiling: fills `changes` and `purpose` from the question. */
bool nf_read_changes(nf_what_if *what_if, nf_error *error);

/* Once the base is bound: evaluates the formulas on it, and makes the changed scenario. Each
 * parameter then has the levels of both. */
bool nf_make_changes(nf_what_if *what_if, nf_error *error);

/* The question's changes and then `more`, into a zeroed scenario. */
bool nf_change_further(const nf_what_if *what_if, const nf_change *more, size_t count,
                       nf_scenario *scenario, nf_error *error);

static inline bool nf_changes_anything(const nf_question *question) {
  return question->changes.count > 0 || question->pins.count > 0 || question->network;
}

#define NF_STORED_MODEL ((nf_source){"the stored model", NULL})

#endif
