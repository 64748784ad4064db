/* Job in, Result out. */
#include <stdlib.h>

#include "job/backends.h"
#include "job/study.h"

static bool start_forecast(nf_study *study, const char *name, nf_forecast *forecast,
                           nf_error *error) {
  return nf_forecast_create(&study->game, name, study->game.training_rounds, study->panel.rounds,
                            &study->arena, forecast, error);
}

static bool forecast_held_out(nf_study *study, nf_error *error) {
  if (!start_forecast(study, "last", &study->last, error) ||
      !start_forecast(study, "mean", &study->mean, error) ||
      !nf_forecast_last(&study->game, &study->history, &study->last, error)) {
    return false;
  }
  nf_forecast_mean(&study->game, &study->history, &study->mean);
  for (size_t i = 0; i < study->settings.estimator_count; i++) {
    nf_estimator estimator = study->settings.estimators[i];
    nf_answer *answer = &study->answers[estimator];
    const double *theta = nf_study_theta(study, answer->beta, &study->arena);
    if (!start_forecast(study, nf_estimator_name(estimator), &answer->forecast, error) ||
        !nf_forecast_equilibria(&study->game, &study->history, theta, &study->last, &study->crew,
                                &answer->forecast, error)) {
      return false;
    }
  }
  return true;
}

static bool run_stages(nf_study *study, const pb_job *job, nf_arena *spent, const nf_engine *engine,
                       int device, nf_arena *kept, nf_error *error) {
  double clock = nf_now();
  if (!nf_crew_report(&study->crew, "reading", 0, 1, error) ||
      !nf_study_prepare(job, kept, study, error))
    return false;
  if (spent) nf_arena_release(spent, job->data.data);
  pb_run *run = study->result->run;
  run->version = NF_VERSION;
  run->lead = (char *)nf_estimator_name(nf_lead_estimator(&study->settings));
  NF_SET(run, threads, (uint32_t)study->crew.threads);
  nf_study_time(study, "reading", &clock);
  if (!nf_study_fit_paper(study, engine, device, &clock, error) ||
      (study->replicates.count > 0 && !nf_study_correlate(study, error)))
    return false;
  nf_study_record_replicates(study, NF_CFGLS, &study->replicates);
  nf_arena_release(&study->arena, study->replicates.values);
  study->replicates.values = NULL;
  nf_study_time(study, "ensembles", &clock);
  if (!nf_study_go_beyond(study, engine, device, &clock, error) ||
      !forecast_held_out(study, error) || !nf_study_record_regrets(study, error))
    return false;
  nf_study_time(study, "forecasts", &clock);
  nf_study_record(study);
  nf_study_record_surfaces(study);
  if (!kept->failed) nf_study_warn_of_fit(study);
  nf_study_time(study, "tables", &clock);
  return nf_arena_ok(kept, error);
}

bool nf_job_run(const pb_job *job, nf_arena *spent, const nashfit_options *given,
                const nf_engine *engine, nashfit_result **result, nf_error *error) {
  nashfit_options options;
  nf_engine named;
  *result = NULL;
  if (!nf_read_options(given, &options, error) ||
      (!engine && !nf_engine_named(options.backend, &named, error)))
    return false;
  nashfit_result *made = calloc(1, sizeof *made);
  if (!made) return nf_out_of_memory(error);
  nf_study study = {.crew = nf_crew_of(&options)};
  bool ok =
      run_stages(&study, job, spent, engine ? engine : &named, options.device, &made->arena, error);
  made->message = study.result;
  nf_study_free(&study);
  if (ok) {
    *result = made;
  } else {
    nashfit_result_free(made);
  }
  return ok;
}

nashfit_code nashfit_fit(const nashfit_job *job, const nashfit_options *options,
                         nashfit_result **result, nashfit_error *error) {
  nf_error failure;
  return nf_finish(nf_job_run(job->message, NULL, options, NULL, result, &failure), &failure,
                   error);
}
