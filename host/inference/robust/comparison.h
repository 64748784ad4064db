/* Diebold and Mariano's test: whether two forecasts' squared errors differ by more than chance. */
#ifndef NF_INFERENCE_ROBUST_COMPARISON_H
#define NF_INFERENCE_ROBUST_COMPARISON_H

#include "forecast/forecast.h"
#include "inference/robust/intervals.h"

/* The statistic is a t, and negative where `one` is the better. False if memory ran out. */
bool nf_compare_forecasts(const nf_game_view *view, const nf_forecast *one,
                          const nf_forecast *other, nf_test *test);

#endif
