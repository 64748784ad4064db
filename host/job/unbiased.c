/* iv, match and best: the estimators that go beyond the paper's. */
#include "job/study.h"

bool nf_study_fit_iv(nf_study *study, nf_error *error) {
  study->first_stages = NF_NEW(&study->arena, nf_first_stage, study->panel.pools);
  if (!nf_arena_ok(&study->arena, error) || !nf_fit_iv(&study->game, &study->system, &study->crew,
                                                       &study->iv, study->first_stages, error))
    return false;
  study->answers[NF_IV] = (nf_answer){.beta = study->iv.beta, .status = study->iv.status};
  return true;
}

bool nf_study_start_match(nf_study *study, bool thorough, nf_error *error) {
  nf_match *match = &study->match;
  if (!nf_match_start(&study->game, &study->system, &study->history, study->answers[NF_COLS].beta,
                      study->answers[NF_IV].beta, thorough, &study->crew, match, error)) {
    return false;
  }
  study->answers[NF_MATCH] = (nf_answer){.beta = match->fit.beta, .status = match->fit.status};
  return true;
}

static void record_first_stages(nf_study *study) {
  for (size_t pool = 0; pool < study->panel.pools; pool++) {
    const nf_first_stage *stage = &study->first_stages[pool];
    if (nf_has_too_few_rows(&study->regressions[pool])) continue;
    pb_first_stage *row = NF_APPEND(study->kept, study->result, first_stages, first_stage);
    if (!row) return;
    row->player = study->pool_names[pool];
    NF_SET(row, instruments, (uint32_t)stage->instruments);
    NF_SET(row, endogenous, (uint32_t)stage->endogenous);
    NF_SET_FINITE(row, strength, stage->strength);
  }
}

static bool give_intervals(nf_study *study, nf_estimator estimator, const nf_linearised *linearised,
                           const nf_engine *engine, int device, nf_error *error) {
  nf_resampling resampling = study->settings.resampling;
  if (resampling.replicates == 0) return true;
  nf_answer *answer = &study->answers[estimator];
  nf_spread *spread = NF_NEW(&study->arena, nf_spread, 1);
  nf_arena scratch = {0};
  nf_problem problem;
  nf_replicates replicates;
  bool ok = nf_arena_ok(&study->arena, error) &&
            nf_replicates_create(resampling.replicates, study->system.columns, &scratch,
                                 &replicates, error) &&
            nf_linearised_problem(linearised, resampling, study->panel.cluster,
                                  study->panel.clusters, &scratch, &problem, error) &&
            nf_study_run_engine(study, &linearised->system, &problem, engine, device, &replicates,
                                error) &&
            nf_bagging(replicates.values, replicates.count, replicates.columns, &study->crew,
                       &study->arena, spread, error);
  if (ok) {
    answer->spread = spread;
    nf_study_record_replicates(study, estimator, &replicates);
  }
  nf_arena_free(&scratch);
  return ok;
}

bool nf_study_go_beyond(nf_study *study, const nf_engine *engine, int device, double *clock,
                        nf_error *error) {
  const bool *wants = study->settings.wants;
  nf_choice choice = {.best = NF_MATCH};
  if (wants[NF_MATCH] || wants[NF_BEST]) {
    if (!nf_study_validate(study, &choice, error)) return false;
    nf_study_time(study, "validation", clock);
  }
  bool reports_iv = wants[NF_IV] || (wants[NF_BEST] && choice.best == NF_IV);
  bool reports_match = wants[NF_MATCH] || (wants[NF_BEST] && choice.best == NF_MATCH);
  if (reports_iv || reports_match) {
    if (!nf_study_fit_iv(study, error) ||
        (reports_iv && !give_intervals(study, NF_IV, &study->iv, engine, device, error)))
      return false;
    if (reports_iv) record_first_stages(study);
    nf_linearised_shed(&study->iv, &study->arena, &study->answers[NF_IV].beta,
                       &study->answers[NF_IV].status);
    nf_study_time(study, "iv", clock);
  }
  if (reports_match) {
    if (!nf_arena_ok(&study->arena, error) || !nf_study_start_match(study, true, error) ||
        (choice.shrinkage.weight > 0 && !nf_match_shrink(&study->match, choice.shrinkage, error)) ||
        !nf_match_linearise(&study->match, error) ||
        !give_intervals(study, NF_MATCH, &study->match.fit, engine, device, error)) {
      return false;
    }
    NF_SET(study->result->run, match_shrinkage, choice.shrinkage.weight);
    if (choice.shrinkage.weight > 0)
      study->result->run->match_target = choice.shrinkage.to_zero ? "zero" : "common";
    nf_study_time(study, "match", clock);
  }
  if (wants[NF_BEST]) {
    study->best = choice.best;
    study->answers[NF_BEST] = study->answers[choice.best];
    study->result->run->best = (char *)nf_estimator_name(choice.best);
  }
  return nf_arena_ok(&study->arena, error);
}
