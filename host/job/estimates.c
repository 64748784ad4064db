/* The paper's five estimators. */
#include <string.h>

#include "job/study.h"

void nf_study_time(nf_study *study, const char *stage, double *clock) {
  double now = nf_now();
  pb_timing *timing = NF_APPEND(study->kept, study->result->run, timings, timing);
  if (timing) {
    timing->stage = (char *)stage;
    NF_SET(timing, seconds, now - *clock);
  }
  *clock = now;
}

double *nf_study_theta(const nf_study *study, const double *beta, nf_arena *arena) {
  double *theta = NF_MATRIX(arena, study->panel.pools, study->rules.parameters.count);
  if (theta) nf_spread_parameters(&study->game, &study->system, beta, theta);
  return theta;
}

static double *new_answer(nf_study *study, nf_estimator estimator) {
  return study->answers[estimator].beta = NF_NEW(&study->arena, double, study->system.columns);
}

static bool choose_iterations(nf_study *study, int *iterations, nf_error *error) {
  pb_run *run = study->result->run;
  run->iteration_errors = NF_NEW(study->kept, double, NF_CV_MOST_ITERATIONS);
  if (!run->iteration_errors) return nf_out_of_memory(error);
  run->n_iteration_errors = NF_CV_MOST_ITERATIONS;
  return nf_choose_iterations(study->regressions, study->panel.pools, study->game.training_rounds,
                              study->settings.noise, &study->crew, run->iteration_errors,
                              iterations, error);
}

static bool fit_points(nf_study *study, double *clock, nf_error *error) {
  const nf_settings *settings = &study->settings;
  int iterations = settings->noise.iterations;
  if (iterations == NF_CROSS_VALIDATED) {
    if (!choose_iterations(study, &iterations, error)) return false;
    nf_study_time(study, "cross-validation", clock);
  }
  nf_system *system = &study->system;
  if (!nf_system_start(study->regressions, study->panel.pools, settings->noise, &study->crew,
                       system, error))
    return false;
  double *cols = new_answer(study, NF_COLS);
  double *cfgls = new_answer(study, NF_CFGLS);
  if (!nf_arena_ok(&study->arena, error)) return false;
  nf_system_coefficients(system, cols);
  if (!nf_system_iterate(system, iterations, &study->crew, error)) return false;
  nf_system_coefficients(system, cfgls);
  NF_SET(study->result->run, iterations, (uint32_t)system->noise.iterations);
  nf_study_time(study, "point estimates", clock);
  return true;
}

static const nf_backend *run_backends(nf_study *study, const nf_system *system,
                                      const nf_problem *problem, const nf_engine *engine,
                                      nf_backend_options options, nf_replicates *replicates,
                                      nf_error *error) {
  nf_backend_note absence;
  nf_runner runner = {.witness = engine->witness, .options = options, .crew = &study->crew};
  if (engine->find_accelerator && nf_work(problem, options) >= engine->least_work)
    runner.backend = engine->find_accelerator(&absence);
  if (runner.backend) {
    if (nf_bootstrap(system, problem, &runner, replicates, error)) return runner.backend;
    if (error->code == NASHFIT_CANCELLED) return NULL;
    nf_study_warn(study, "The GPU was set aside, and the CPU fitted every replicate: %s.",
                  error->message);
  }
  runner = (nf_runner){.backend = engine->backend, .options = options, .crew = &study->crew};
  return nf_bootstrap(system, problem, &runner, replicates, error) ? runner.backend : NULL;
}

bool nf_study_run_engine(nf_study *study, const nf_system *system, const nf_problem *problem,
                         const nf_engine *engine, int device, nf_replicates *replicates,
                         nf_error *error) {
  nf_backend_options options = {study->crew.threads, device, replicates->count};
  const nf_backend *backend =
      run_backends(study, system, problem, engine, options, replicates, error);
  if (!backend) return false;
  pb_run *run = study->result->run;
  uint32_t failed = 0;
  for (size_t j = 0; j < replicates->count; j++) failed += isnan(replicates->excess[j]) != 0;
  NF_SET(run, failed_replicates, failed > run->failed_replicates ? failed : run->failed_replicates);
  if (run->backend) return true; /* the first bootstrap is the large one */
  run->backend = (char *)backend->name;
  run->device = nf_arena_string(study->kept, replicates->device.text);
  return true;
}

static bool resample(nf_study *study, const nf_engine *engine, int device, nf_error *error) {
  nf_resampling resampling = study->settings.resampling;
  nf_arena scratch = {0};
  nf_problem problem;
  bool ok = nf_replicates_create(resampling.replicates, study->system.columns, &study->arena,
                                 &study->replicates, error) &&
            nf_problem_build(&study->system, resampling, study->panel.cluster,
                             study->panel.clusters, &scratch, &problem, error) &&
            nf_study_run_engine(study, &study->system, &problem, engine, device, &study->replicates,
                                error);
  nf_arena_free(&scratch);
  return ok;
}

static bool combine_replicates(nf_study *study, nf_error *error) {
  const nf_replicates *replicates = &study->replicates;
  double *bumping = new_answer(study, NF_BUMPING);
  if (!nf_arena_ok(&study->arena, error) ||
      !nf_bagging(replicates->values, replicates->count, replicates->columns, &study->crew,
                  &study->arena, &study->spread, error)) {
    return false;
  }
  NF_SET(study->result->run, bumping_replicate,
         (uint32_t)nf_bumping(&study->system, replicates, bumping));
  study->answers[NF_BAGGING].beta = study->spread.mean;
  study->answers[NF_BAGGING].spread = study->answers[NF_CFGLS].spread = &study->spread;
  study->answers[NF_BAGGING].is_ensemble = study->answers[NF_BUMPING].is_ensemble = true;
  return true;
}

static bool boost(nf_study *study, nf_error *error) {
  const Nashfit__V1__Boosting *options = study->rules.model->boosting;
  double *beta = new_answer(study, NF_BOOSTING);
  size_t steps = 0;
  if (!nf_arena_ok(&study->arena, error) ||
      !nf_boosting(&study->system, options->shrinkage, options->max_steps, beta, &steps, error)) {
    return false;
  }
  NF_SET(study->result->run, boosting_steps, (uint32_t)steps);
  study->answers[NF_BOOSTING].is_ensemble = true;
  return true;
}

bool nf_study_fit_paper(nf_study *study, const nf_engine *engine, int device, double *clock,
                        nf_error *error) {
  if (!fit_points(study, clock, error)) return false;
  if (study->settings.resamples_cfgls && study->settings.resampling.replicates > 0) {
    if (!resample(study, engine, device, error)) return false;
    nf_study_time(study, "bootstrap", clock);
    if (!combine_replicates(study, error)) return false;
  }
  return boost(study, error);
}
