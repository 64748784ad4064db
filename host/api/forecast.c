#include "api/forecast.h"

#include <stdlib.h>

#include "api/options.h"
#include "api/result.h"
#include "scenario/prediction.h"

static const nashfit_file *named(const nashfit_file *file, const char *name, nf_arena *arena) {
  return !file || file->name
             ? file
             : NF_CLONE(arena, nashfit_file, &((nashfit_file){name, file->bytes, file->size}), 1);
}

bool nf_read_question(const nashfit_result *result, const nashfit_file *data,
                      const nashfit_scenario *given, const nashfit_options *asked,
                      size_t usual_replicates, nf_arena *arena, nf_question *question,
                      nf_error *error) {
  nashfit_scenario scenario = NASHFIT_SCENARIO_INIT;
  nashfit_options options;
  if (given && given->size != sizeof scenario)
    return nf_reject(error, "the scenario must start from NASHFIT_SCENARIO_INIT");
  if (given) scenario = *given;
  if (scenario.keep_residuals && !nf_keep_shocks(&scenario.shocks, error)) return false;
  if (!nf_read_options(asked, &options, error)) return false;
  *question = (nf_question){
      .result = result->message,
      .data = {data->name ? data->name : "data", data->bytes, data->size},
      .estimator = scenario.estimator,
      .shocks = scenario.shocks,
      .lags = scenario.lags,
      .grouping = scenario.by,
      .network = named(scenario.network, "the network", arena),
      .after = named(scenario.after, "the table after", arena),
      .confidence = scenario.confidence,
      .replicates = scenario.replicates < 0 ? usual_replicates : (size_t)scenario.replicates,
      .parallel = nf_parallel_of(&options)};
  return nf_split_pairs(scenario.keys, arena, &question->keys, error) &&
         nf_split_pairs(scenario.changes, arena, &question->changes, error) &&
         nf_split_pairs(scenario.baseline, arena, &question->baseline, error) &&
         nf_split_pairs(scenario.pins, arena, &question->pins, error);
}

bool nf_hand_over(bool ok, nf_text *const *parts, char **const *texts, size_t count,
                  nf_error *error) {
  for (size_t i = 0; i < count; i++) {
    *texts[i] = NULL;
    ok = ok && nf_text_release(parts[i], texts[i], NULL, error);
  }
  for (size_t i = 0; !ok && i < count; i++) {
    free(*texts[i]);
    *texts[i] = NULL;
  }
  return ok;
}

bool nf_answer_question(const nashfit_result *result, const nashfit_file *data,
                        const nashfit_scenario *scenario, const nashfit_options *options,
                        bool summarise, nf_arena *arena, nf_prediction *found, nf_error *error) {
  nf_question question;
  return nf_read_question(result, data, scenario, options, NF_USUAL_FORECAST_REPLICATES, arena,
                          &question, error) &&
         nf_predict(&question, summarise, found, error);
}

static nashfit_code answer_question(const nashfit_result *result, const nashfit_file *data,
                                    const nashfit_scenario *scenario,
                                    const nashfit_options *options, char **const *texts,
                                    size_t count, nashfit_error *error) {
  nf_error failure;
  nf_arena arena = {0};
  nf_prediction found = {0};
  nf_text *parts[] = {&found.table, &found.summary, &found.summary_csv, &found.notes};
  bool ok =
      nf_answer_question(result, data, scenario, options, count > 1, &arena, &found, &failure);
  ok = nf_hand_over(ok, parts, texts, count, &failure);
  nf_prediction_free(&found);
  nf_arena_free(&arena);
  return nf_finish(ok, &failure, error);
}

nashfit_code nashfit_forecast(const nashfit_result *result, const nashfit_file *data,
                              const nashfit_scenario *scenario, const nashfit_options *options,
                              char **table, nashfit_error *error) {
  return answer_question(result, data, scenario, options, &table, 1, error);
}

nashfit_code nashfit_what_if(const nashfit_result *result, const nashfit_file *data,
                             const nashfit_scenario *scenario, const nashfit_options *options,
                             nashfit_answer *answer, nashfit_error *error) {
  char **texts[] = {&answer->table, &answer->summary, &answer->summary_csv, &answer->notes};
  return answer_question(result, data, scenario, options, texts, 4, error);
}
