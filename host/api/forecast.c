/* What-if forecasts and designs through the public API. */
#include <stddef.h>
#include <stdlib.h>
#include <string.h>
#include "api/options.h"
#include "api/result.h"
#include "base/decode.h"
#include "report/design_report.h"
#include "scenario/prediction.h"

static bool read_question(const nashfit_result *result, const nashfit_file *data,
                          const nashfit_scenario *given, const nashfit_options *asked,
                          size_t usual_replicates, nf_arena *arena, nf_question *question,
                          nf_error *error) {
  nashfit_scenario scenario = NASHFIT_SCENARIO_INIT;
  nashfit_options options;
  /* A program built against an earlier header has fewer members. */
  if (given && given->size != sizeof scenario && given->size != offsetof(nashfit_scenario, network))
    return nf_reject(error, "the scenario must start from NASHFIT_SCENARIO_INIT");
  if (given) memcpy(&scenario, given, given->size);
  if (!nf_read_options(asked, &options, error)) return false;
  *question = (nf_question){
      .result = result->message,
      .data = {data->name ? data->name : "data", data->bytes, data->size},
      .estimator = scenario.estimator,
      .grouping = scenario.by,
      .network = scenario.network,
      .keep_residuals = scenario.keep_residuals,
      .replicates = scenario.replicates < 0 ? usual_replicates : (size_t)scenario.replicates,
      .crew = nf_crew_of(&options)};
  if (scenario.network && !scenario.network->name)
    question->network = NF_CLONE(
        arena, nashfit_file,
        &((nashfit_file){"the network", scenario.network->bytes, scenario.network->size}), 1);
  return nf_split_pairs(scenario.keys, arena, &question->keys, error) &&
         nf_split_pairs(scenario.changes, arena, &question->changes, error) &&
         nf_split_pairs(scenario.pins, arena, &question->pins, error);
}

/* Gives the caller every text, or none. */
static bool hand_over(bool ok, nf_text *const *parts, char **const *texts, size_t count,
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

static nashfit_code answer_question(const nashfit_result *result, const nashfit_file *data,
                                    const nashfit_scenario *scenario,
                                    const nashfit_options *options, char **const *texts,
                                    size_t count, nashfit_error *error) {
  nf_error failure;
  nf_arena arena = {0};
  nf_question question;
  nf_prediction found = {0};
  nf_text *parts[] = {&found.table, &found.summary, &found.summary_csv, &found.notes};
  bool ok = read_question(result, data, scenario, options, NF_USUAL_FORECAST_REPLICATES, &arena,
                          &question, &failure) &&
            nf_predict(&question, count > 1, &found, &failure);
  ok = hand_over(ok, parts, texts, count, &failure);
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

static bool read_goal(const nashfit_goal *goal, nf_arena *arena, nf_design *design,
                      nf_error *error) {
  nf_pairs levers;
  if (goal->size != sizeof *goal)
    return nf_reject(error, "the goal must start from NASHFIT_GOAL_INIT");
  if (!nf_split_pairs(goal->levers, arena, &levers, error)) return false;
  if (!goal->objective || levers.count == 0)
    return nf_reject(error, "a design needs a lever and an objective");
  *design = (nf_design){.objective = nf_composed(arena, goal->objective),
                        .maximise = goal->maximize,
                        .cautious = goal->worst_decile};
  for (size_t i = 0; i < levers.count; i++) {
    if (!nf_design_add_lever(design, levers.items[i], error)) return false;
  }
  return !goal->folder || nf_design_folder_usable(goal->folder, error);
}

nashfit_code nashfit_design(const nashfit_result *result, const nashfit_file *data,
                            const nashfit_goal *goal, const nashfit_scenario *scenario,
                            const nashfit_options *options, nashfit_plan *plan,
                            nashfit_error *error) {
  nf_error failure;
  nf_arena arena = {0};
  nf_question question;
  nf_design design;
  nf_text summary = {0};
  nf_text files[NF_DESIGN_FILES] = {{0}};
  bool ok = read_goal(goal, &arena, &design, &failure) &&
            read_question(result, data, scenario, options, NF_USUAL_DESIGN_REPLICATES, &arena,
                          &question, &failure) &&
            nf_design_find(question, &design, &failure) &&
            (!goal->folder || nf_design_save(&design, goal->folder, &failure));
  if (ok) nf_design_summary(&design, &summary);
  if (ok) nf_design_files(&design, files);
  nf_text *parts[] = {&summary, &files[0], &files[1], &files[2]};
  ok = hand_over(ok, parts,
                 (char **[]){&plan->summary, &plan->setting, &plan->response, &plan->page}, 4,
                 &failure);
  for (size_t i = 0; i < 4; i++) nf_text_free(parts[i]);
  nf_arena_free(&arena);
  return nf_finish(ok, &failure, error);
}
