/* What-if forecasts through the public API. */
#ifndef NF_API_FORECAST_H
#define NF_API_FORECAST_H

#include "api/result.h"
#include "scenario/prediction.h"

bool nf_read_question(const nashfit_result *result, const nashfit_file *data,
                      const nashfit_scenario *given, const nashfit_options *asked,
                      size_t usual_replicates, nf_arena *arena, nf_question *question,
                      nf_error *error);

/* `found` refers to the arena. */
bool nf_answer_question(const nashfit_result *result, const nashfit_file *data,
                        const nashfit_scenario *scenario, const nashfit_options *options,
                        bool summarise, nf_arena *arena, nf_prediction *found, nf_error *error);

/* Gives the caller every text, or none. */
bool nf_hand_over(bool ok, nf_text *const *parts, char **const *texts, size_t count,
                  nf_error *error);

#endif
