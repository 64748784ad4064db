/* A stored fit on new rounds, with constants and columns changed: what forecast and design share.
 */
#ifndef NF_SCENARIO_WHAT_IF_H
#define NF_SCENARIO_WHAT_IF_H

#include "scenario/question.h"

bool nf_what_if_open(const nf_question *question, nf_what_if *what_if, nf_error *error);
void nf_what_if_free(nf_what_if *what_if);

/* Under `theta`, into [rows][decisions]: the unchanged data's residuals, NaN in a round that lacks
 * a decision; and the shocks that a simulation takes, which are those or what they foretell. */
bool nf_what_if_residuals(const nf_what_if *what_if, const double *theta, double *shocks,
                          nf_error *error);
bool nf_what_if_shocks(const nf_what_if *what_if, const double *theta, double *shocks,
                       nf_error *error);

nf_setting nf_what_if_setting(const nf_what_if *what_if, const nf_scenario *scenario);

#endif
