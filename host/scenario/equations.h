/* Which of the model's equations a what-if must solve. */
#ifndef NF_SCENARIO_EQUATIONS_H
#define NF_SCENARIO_EQUATIONS_H

#include "scenario/question.h"

/* Sets the purpose's `solves`. It has those whose outcome is read, where the question can move one.
 * The table need not have the columns of the others. */
bool nf_choose_equations(nf_what_if *what_if, nf_error *error);

#endif
