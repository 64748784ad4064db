/* Prediction intervals for new rounds. One round ahead they are the fit's. Further ahead, the
 * errors of the rounds between are simulated, and carried on by lags and by lasting shocks. */
#ifndef NF_SCENARIO_HORIZON_H
#define NF_SCENARIO_HORIZON_H

#include "scenario/what_if.h"

/* `*half_width` becomes the half-widths, [rows][decisions], in the scenario's arena; or NULL if the
 * fit has none. `forecast` is the estimate's own simulation. */
bool nf_prediction_half_width(const nf_what_if *what_if, nf_scenario *scenario,
                              const double *forecast, double **half_width, nf_error *error);

#endif
