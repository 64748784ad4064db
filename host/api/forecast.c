/* What-if forecasts through the public API. */
#include "api/options.h"
#include "api/result.h"
#include "scenario/prediction.h"

static bool split_all(const char *const *assignments, nf_arena *arena, nf_pairs *pairs,
                      nf_error *error) {
  size_t count = 0;
  while (assignments && assignments[count]) count++;
  nf_pair *items = NF_NEW(arena, nf_pair, count);
  *pairs = (nf_pairs){items, count};
  bool ok = nf_arena_ok(arena, error);
  for (size_t i = 0; ok && i < count; i++)
    ok = nf_split_pair(assignments[i], arena, &items[i], error);
  return ok;
}

nashfit_code nashfit_forecast(const nashfit_result *result, const nashfit_file *data,
                              const nashfit_scenario *scenario, const nashfit_options *given,
                              char **table, nashfit_error *error) {
  static const nashfit_scenario usual = NASHFIT_SCENARIO_INIT;
  if (!scenario) scenario = &usual;
  nf_error failure;
  nashfit_options options;
  *table = NULL;
  if (scenario->size != sizeof usual)
    return nf_finish(nf_reject(&failure, "the scenario must start from NASHFIT_SCENARIO_INIT"),
                     &failure, error);
  if (!nf_read_options(given, &options, &failure)) return nf_finish(false, &failure, error);
  nf_question question = {.result = result->message,
                          .data = {data->name ? data->name : "data", data->bytes, data->size},
                          .estimator = scenario->estimator,
                          .keep_residuals = scenario->keep_residuals,
                          .replicates = scenario->replicates < 0 ? NF_USUAL_FORECAST_REPLICATES
                                                                 : (size_t)scenario->replicates,
                          .crew = nf_crew_of(&options)};
  nf_arena arena = {0};
  nf_text out = {0};
  nf_text notes = {0};
  bool ok = split_all(scenario->changes, &arena, &question.changes, &failure) &&
            split_all(scenario->pins, &arena, &question.pins, &failure) &&
            nf_predict(&question, &out, &notes, &failure) &&
            nf_text_release(&out, table, NULL, &failure);
  nf_text_free(&out);
  nf_text_free(&notes);
  nf_arena_free(&arena);
  return nf_finish(ok, &failure, error);
}
