#include "fit/pipeline.h"

#include "engine/warm_up.h"
#include "estimators/equations/fit.h"
#include "fit/maxima.h"
#include "fit/player_effects.h"
#include "fit/pricing_checks.h"
#include "fit/record.h"
#include "fit/record_drift.h"
#include "fit/record_equations.h"
#include "fit/record_estimates.h"
#include "fit/record_forecasts.h"
#include "fit/record_inference.h"
#include "fit/record_noise.h"
#include "fit/record_quantities.h"
#include "fit/record_residuals.h"
#include "fit/record_ties.h"
#include "fit/surfaces.h"
#include "fit/warnings.h"
#include "paper/iterations.h"

/* Counts the time since `*clock` toward the stage, and moves the clock. */
static bool lap(const nf_draft *draft, const char *stage, double *clock, nf_error *error) {
  double now = nf_now();
  if (stage) nf_draft_time(draft, stage, now - *clock);
  *clock = now;
  return nf_arena_ok(draft->arena, error);
}

/* The settings' procedure, with `cv` turned into a count of iterations. */
static bool settle_procedure(const nf_settings *settings, const nf_sample *sample, nf_engine engine,
                             nf_parallel parallel, const nf_draft *draft, nf_procedure *procedure,
                             double *clock, nf_error *error) {
  pb_run *run = draft->result->run;
  *procedure = (nf_procedure){settings->noise, settings->resampling, engine, parallel};
  NF_SET(run, threads, (uint32_t)parallel.threads);
  if (procedure->noise.iterations != NF_CROSS_VALIDATED) return true;
  run->iteration_errors = NF_NEW(draft->arena, double, NF_CV_MOST_ITERATIONS);
  run->n_iteration_errors = NF_CV_MOST_ITERATIONS;
  return nf_arena_ok(draft->arena, error) &&
         nf_choose_iterations(&sample->system, sample->view.rounds, &parallel,
                              run->iteration_errors, &procedure->noise.iterations, error) &&
         lap(draft, "cross-validation", clock, error);
}

static bool take_sample(nf_inputs *inputs, const nf_parallel *parallel, nf_sample *sample,
                        nf_error *error) {
  return nf_sample_take(&inputs->view, NULL, &inputs->arrangement, inputs->residuals,
                        inputs->settings.noise, parallel, sample, error);
}

/* Turns `cv` into a half-life, and takes the sample again under that. */
static bool settle_half_life(nf_inputs *inputs, nf_parallel parallel, nf_sample *sample,
                             nf_error *error) {
  nf_procedure procedure = {inputs->settings.noise, .parallel = parallel};
  double half_life = 0;
  if (!nf_choose_half_life(sample, &procedure, &half_life, error)) return false;
  if (half_life == 0) return true;
  nf_sample_free(sample);
  *sample = (nf_sample){0};
  return nf_inputs_bind(inputs, half_life, error) && take_sample(inputs, &parallel, sample, error);
}

static double bootstrap_work(const nf_sample *sample, const nf_procedure *procedure) {
  int iterations =
      procedure->noise.iterations < 0 ? NF_CV_MOST_ITERATIONS : procedure->noise.iterations;
  double work = 0;
  for (size_t b = 0; b < sample->system.count; b++)
    work += nf_block_work(&sample->system.blocks[b].block, procedure->noise.structure, iterations);
  return work * (double)procedure->resampling.replicates;
}

static void record(const nf_draft *draft, const nf_inputs *inputs, const nf_sample *sample,
                   const nf_validation *validation, const nf_estimates *estimates,
                   const nf_answers *answers) {
  draft->result->run->lead = (char *)inputs->settings.lead->name;
  nf_record_sample(draft, sample, &inputs->reading);
  nf_record_validation(draft, validation);
  nf_record_estimators(draft, sample, estimates);
  nf_record_estimates(draft, sample, estimates, answers);
  if (!draft->arena->failed) nf_record_noise(draft, sample, estimates);
  nf_record_forecasts(draft, sample, answers);
  nf_record_inference(draft, sample, estimates, answers);
  nf_record_ties(draft, answers->headline);
  nf_record_drift(draft, answers->headline);
  nf_record_residuals(draft, answers->headline);
  nf_record_regrets(draft, sample, answers);
  nf_record_surfaces(draft, sample, answers->headline);
  nf_record_equations(draft, answers->headline);
  if (!draft->arena->failed) nf_warn_of_fit(draft, sample, answers);
  nf_warn_of_pricing(draft, answers->headline);
}

/* What the stages from the rows to the forecasts make. Start from a zeroed one, and do not move it.
 */
typedef struct {
  nf_sample sample;
  nf_equation_fits equations;
  nf_validation validation;
  nf_estimates estimates;
  nf_answers answers;
} attempt;

static void free_attempt(attempt *a) {
  nf_estimates_free(&a->estimates);
  nf_sample_free(&a->sample);
  nf_equation_fits_free(&a->equations);
  *a = (attempt){0};
}

static bool fit_equations(const nf_settings *settings, const nf_procedure *procedure,
                          nf_arena *arena, attempt *a, nf_error *error) {
  nf_request request = {
      .procedure = procedure,
      .resample = nf_plan_resamples(&settings->plan) && procedure->resampling.replicates > 0};
  a->sample.equations = &a->equations;
  return nf_fit_equations(&a->sample.view, a->sample.view.rounds, request, false, arena,
                          &a->equations, error);
}

/* Rows → estimates → intervals → forecasts. Each estimator's time is recorded with it. */
static bool estimate(nf_inputs *inputs, nf_engine engine, nf_parallel parallel, nf_warm_up *warm_up,
                     const nf_draft *draft, attempt *a, double *clock, nf_error *error) {
  const nf_settings *settings = &inputs->settings;
  nf_procedure procedure;
  bool ok =
      take_sample(inputs, &parallel, &a->sample, error) &&
      lap(draft, "point estimates", clock, error) &&
      (!isnan(settings->half_life) || (settle_half_life(inputs, parallel, &a->sample, error) &&
                                       lap(draft, "half-life", clock, error))) &&
      settle_procedure(settings, &a->sample, engine, parallel, draft, &procedure, clock, error);
  if (ok) nf_warm_up_start(warm_up, &engine, bootstrap_work(&a->sample, &procedure));
  ok = ok &&
       (inputs->compiled.equation_count == 0 ||
        (fit_equations(settings, &procedure, draft->arena, a, error) &&
         lap(draft, "equations", clock, error))) &&
       nf_validate(&a->sample, settings, &procedure, draft->arena, &a->validation, error) &&
       lap(draft, a->validation.wanted ? "validation" : NULL, clock, error);
  nf_warm_up_finish(warm_up);
  nf_estimator_plan plan = nf_chosen_plan(settings, &a->validation);
  return ok &&
         nf_plan_fit(&plan, &a->sample, &procedure, NULL, draft->arena, &a->estimates, error) &&
         lap(draft, NULL, clock, error) &&
         nf_answers_find(&a->sample, settings, &a->validation, &a->estimates, &parallel,
                         &inputs->arena, &a->answers, error);
}

/* Marks the parameters of which some effect lies beyond a bound, and says whether one does. */
static bool breaks_bounds(const nf_estimates *estimates, nf_inputs *inputs) {
  bool any = false;
  for (const nf_estimate *e = estimates->of; e < estimates->of + NF_MAX_ESTIMATORS; e++) {
    for (size_t b = 0; e->sample && b < e->sample->arrangement->count; b++) {
      const nf_columns *about = &e->sample->arrangement->blocks[b];
      for (size_t i = 0; i < about->effect_count; i++) {
        const nf_label *label = &about->effects[i];
        if (e->values[label->slot] < label->min || e->values[label->slot] > label->max)
          any = inputs->binding[label->id] = true;
      }
    }
  }
  return any;
}

/* Each further attempt lacks the estimators that the last one failed at, has columns for the
 * levels whose bounds it broke, or has the player effects that it lacked. */
static bool attempt_until_done(nf_inputs *inputs, nf_engine engine, nf_parallel parallel,
                               nf_warm_up *warm_up, const nf_draft *draft, attempt *a,
                               double *clock, nf_error *error) {
  do {
    if (estimate(inputs, engine, parallel, warm_up, draft, a, clock, error)) {
      bool again = breaks_bounds(&a->estimates, inputs);
      if (!again &&
          !nf_add_player_effects(a->answers.headline->estimate, inputs, draft, &again, error))
        return false;
      if (!again) return true;
    } else if (!nf_settings_give_up(
                   &inputs->settings,
                   a->validation.failed ? a->validation.failed : a->estimates.failed, error,
                   &inputs->arena)) {
      return false;
    }
    free_attempt(a);
    draft->result->run->n_iteration_errors = 0;
  } while (nf_inputs_bind(inputs, fmax(inputs->settings.half_life, 0), error));
  return false;
}

pb_result *nf_fit_job(const pb_job *job, nf_arena *spent, nf_engine engine, nf_parallel parallel,
                      nf_arena *arena, nf_error *error) {
  nf_inputs inputs = {.reading = {.spent = spent, .threads = parallel.threads}};
  nf_draft draft = {0};
  attempt a = {0};
  nf_warm_up warm_up = {0};
  double clock = nf_now();
  if (!engine.find_accelerator) nf_warm_up_start(&warm_up, &engine, 0);

  /* Job → panel → game → rows */
  bool ok = nf_report_progress(&parallel, "reading", 0, 1, error) &&
            nf_inputs_read(job, arena, &inputs, error) &&
            nf_record_start(&inputs, arena, &draft, error) && lap(&draft, "reading", &clock, error);

  ok = ok && attempt_until_done(&inputs, engine, parallel, &warm_up, &draft, &a, &clock, error);
  nf_warm_up_finish(&warm_up);

  /* → Result */
  ok = ok && nf_check_maxima(a.answers.headline, error) && lap(&draft, "forecasts", &clock, error);
  if (ok) record(&draft, &inputs, &a.sample, &a.validation, &a.estimates, &a.answers);
  ok = ok && nf_record_quantities(&draft, &a.sample, a.answers.headline, &parallel, error);
  if (ok) nf_record_refusals(&draft, &inputs.settings);
  ok = ok && lap(&draft, "tables", &clock, error);

  free_attempt(&a);
  nf_arena_free(&inputs.arena);
  return ok ? draft.result : NULL;
}
