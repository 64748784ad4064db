/* Designs through the public API. */
#include "api/call.h"
#include "api/forecast.h"
#include "base/decode.h"
#include "report/design_report.h"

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
            nf_read_question(result, data, scenario, options, NF_USUAL_DESIGN_REPLICATES, &arena,
                             &question, &failure) &&
            nf_design_find(question, &design, &failure) &&
            (!goal->folder || nf_design_save(&design, goal->folder, &failure));
  if (ok) nf_design_summary(&design, &summary);
  if (ok) nf_design_files(&design, files);
  nf_text *parts[] = {&summary, &files[0], &files[1], &files[2]};
  ok = nf_hand_over(ok, parts,
                    (char **[]){&plan->summary, &plan->setting, &plan->response, &plan->page}, 4,
                    &failure);
  for (size_t i = 0; i < 4; i++) nf_text_free(parts[i]);
  nf_arena_free(&arena);
  return nf_finish(ok, &failure, error);
}
