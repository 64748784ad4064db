/* Job in, Result out. */
#include <omp.h>
#include <stdlib.h>
#include <string.h>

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

static bool run_stages(nf_study *study, const pb_job *job, const nf_engine *engine, int device,
                       nf_arena *kept, nf_error *error) {
  double clock = nf_now();
  if (!nf_crew_report(&study->crew, "reading", 0, 1, error) ||
      !nf_study_prepare(job, kept, study, error))
    return false;
  pb_run *run = study->result->run;
  run->version = NF_VERSION;
  run->lead = (char *)nf_estimator_name(nf_lead_estimator(&study->settings));
  NF_SET(run, threads, (uint32_t)study->crew.threads);
  nf_study_time(study, "reading", &clock);
  if (!nf_study_estimate(study, engine, device, error)) return false;
  clock = nf_now();
  if (!forecast_held_out(study, error)) return false;
  nf_study_time(study, "forecasts", &clock);
  nf_study_record(study);
  nf_study_record_surfaces(study);
  if (!kept->failed) nf_study_warn_of_fit(study);
  nf_study_time(study, "tables", &clock);
  return nf_arena_ok(kept, error);
}

/* Takes as much of the caller's struct as its release had. */
static bool read_options(const nashfit_options *given, nashfit_options *options, nf_error *error) {
  *options = (nashfit_options)NASHFIT_OPTIONS_INIT;
  if (given && (given->size < offsetof(nashfit_options, progress_context) + sizeof(void *) ||
                given->size > sizeof *options)) {
    return nf_reject(
        error,
        "the options must start from this release's NASHFIT_OPTIONS_INIT, or an earlier one's");
  }
  if (given) memcpy(options, given, given->size);
  if (options->threads < 0 || options->threads > NF_MAX_THREADS) {
    return nf_reject(error, "threads must be from 0, for every core, to %d", NF_MAX_THREADS);
  }
  if (options->threads == 0) options->threads = omp_get_max_threads();
  return options->device >= 0 || nf_reject(error, "the device cannot be negative");
}

bool nf_job_run(const pb_job *job, const nashfit_options *given, const nf_engine *engine,
                nashfit_result **result, nf_error *error) {
  nashfit_options options;
  nf_engine named;
  *result = NULL;
  if (!read_options(given, &options, error) ||
      (!engine && !nf_engine_named(options.backend, &named, error)))
    return false;
  nashfit_result *made = calloc(1, sizeof *made);
  if (!made) return nf_out_of_memory(error);
  nf_study study = {.crew = {options.threads, options.progress, options.progress_context}};
  bool ok = run_stages(&study, job, engine ? engine : &named, options.device, &made->arena, error);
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
  return nf_finish(nf_job_run(job->message, options, NULL, result, &failure), &failure, error);
}
