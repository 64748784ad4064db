#include "estimators/moment_fit.h"

#include <math.h>
#include <string.h>

#include "estimators/log_scale.h"
#include "estimators/solution.h"
#include "inference/robust/player_effects.h"
#include "objective/moments.h"
#include "regress/free_direction.h"
#include "regress/layout.h"
#include "regress/linearise.h"

typedef struct {
  const nf_sample *sample;
  const nf_instruments *instruments; /* [blocks]; NULL where they are X itself */
  nf_moment_options options;
  nf_linearised fit;
  double *effect_offset;
  uint8_t *effect_status;
  nf_arena *arenas; /* [blocks] */
  size_t *censored; /* [blocks]: observations */
  /* NULL where only the values are wanted. */
  nf_intervals *intervals;
  nf_uncertainty *uncertainties;
  nf_first_stage *stages;
  nf_noise_moments noise;
  nf_noise_law law;
  double *free_direction;
  nf_arena *law_arenas;     /* [blocks] */
  const double *tangent_at; /* [columns]: see nf_gmm */
} job;

static bool fit_block(void *context, size_t b, int worker, nf_error *error) {
  (void)worker;
  job *j = context;
  const nf_residuals *r = &j->sample->residuals[b];
  nf_instruments own = {0};
  nf_gmm g = {
      r,
      j->instruments ? &j->instruments[b] : &own,
      &j->fit,
      b,
      j->options.fixed_weights,
      .tests_spare = j->sample->view.game->compiled->shock_bends,
      .values_only = !j->intervals,
      .tangent_at = j->tangent_at ? j->tangent_at + nf_offset_of(&j->sample->system, b) : NULL};
  bool ok = (j->instruments || nf_own_instruments(r, &g.arena, &own, error)) &&
            nf_gmm_solve(&g, &j->arenas[b], error);
  const nf_effects *effects = g.profile.effects ? g.profile.effects : r->effects;
  for (size_t e = 0; ok && e < r->about->effect_count; e++) {
    j->effect_offset[r->about->first_effect + e] = g.levels ? g.levels[e] : 0;
    j->effect_status[r->about->first_effect + e] = effects->status[e];
  }
  j->censored[b] = g.censored;
  ok = ok && (!j->noise.cuts || nf_noise_moments_add(&g, &j->noise) || nf_out_of_memory(error));
  const nf_system *system = &j->sample->system;
  ok = ok && (!j->intervals ||
              (nf_noise_law_add(&g, &j->law_arenas[b], &j->law) &&
               nf_add_free_direction(&system->blocks[b], &j->fit.system.blocks[b],
                                     j->fit.status + nf_offset_of(system, b), j->free_direction)) ||
              nf_out_of_memory(error));
  ok = ok && (!j->intervals ||
              nf_gmm_infer(&g, &j->sample->system, &j->sample->structure, j->effect_offset,
                           &j->arenas[b], &j->uncertainties[b], &j->stages[b], j->intervals,
                           j->options.tests_noise ? &j->law_arenas[b] : NULL) ||
              nf_out_of_memory(error));
  if (ok && j->intervals && j->options.tests_noise && !nf_block_fit_is_exact(&system->blocks[b]))
    ok =
        nf_test_player_effects(j->sample->view.game, &g, &j->intervals->blocks[b].player_effects) ||
        nf_out_of_memory(error);
  nf_gmm_free(&g);
  return ok;
}

/* The sample's rows as they are linearised. */
static bool fit_blocks(job *j, const nf_request *request, nf_arena *arena, nf_error *error) {
  const nf_system *usual = &j->sample->system;
  nf_linearised_free(&j->fit);
  j->fit = (nf_linearised){0};
  nf_arena *own = &j->fit.arena;
  const double *zeros = NF_NEW(own, double, usual->columns);
  j->arenas = NF_NEW(own, nf_arena, usual->count);
  j->censored = NF_NEW(own, size_t, usual->count);
  j->intervals = NULL;
  if (!request->values_only) {
    j->intervals = nf_intervals_create(usual, j->sample->view.game->theta_size, arena);
    j->uncertainties = NF_NEW(own, nf_uncertainty, usual->count);
    j->stages = NF_NEW(arena, nf_first_stage, usual->count);
    j->law_arenas = NF_NEW(own, nf_arena, usual->count);
    j->free_direction = NF_NEW(arena, double, j->sample->view.game->theta_size);
    if (!j->law.blocks) (void)nf_noise_law_create(&j->sample->view, usual->count, arena, &j->law);
  }
  bool ok = nf_arena_ok(own, error) && nf_arena_ok(arena, error) &&
            nf_linearised_create(usual, zeros, &j->fit, error) &&
            nf_parallel_for(&request->procedure->parallel, NULL, usual->count, fit_block, j, error);
  for (size_t b = 0; j->arenas && b < usual->count; b++) nf_arena_absorb(own, &j->arenas[b]);
  for (size_t b = 0; j->intervals && j->law_arenas && b < usual->count; b++)
    nf_arena_absorb(arena, &j->law_arenas[b]);
  return ok && nf_arena_ok(own, error);
}

/* A block whose search did not converge, or has no single end, keeps the search's own values. */
static void keep_searched(const job *j, const nf_nonlinear_fit *searched, double *beta) {
  const nf_system *system = &j->sample->system;
  for (size_t b = 0; b < system->count; b++) {
    size_t first = nf_offset_of(system, b);
    int q = nf_parameters_of(system, b);
    uint8_t *status = j->fit.status + first;
    if (searched->unsettled[b] || memchr(status, NF_UNIDENTIFIED, (size_t)q))
      nf_copy(beta + first, searched->beta + first, q);
    for (int k = 0; searched->unsettled[b] && k < q; k++) {
      if (status[k] != NF_UNIDENTIFIED) status[k] = NF_NOT_CONVERGED;
      if (j->intervals)
        j->intervals->dispersion.std_error[nf_about(system, b)->labels[k].slot] = NAN;
    }
  }
}

/* NULL if the pilot's rounds admit no fit. */
static const nf_instruments *pilot_instruments(const job *j, size_t rounds,
                                               const nf_parallel *parallel, nf_arena *arena) {
  const nf_sample *sample = j->sample;
  nf_game_view view = sample->view;
  nf_residuals *residuals = NULL;
  nf_error ignored;
  view.rounds = rounds;
  bool ok = nf_linearise_at(&view, sample->arrangement, sample->nonlinear.beta, NULL, parallel,
                            arena, &residuals, &ignored);
  for (size_t b = 0; ok && b < sample->arrangement->count; b++)
    ok = !residuals[b].undefined && !nf_has_too_few_rows(&residuals[b]);
  return ok ? nf_instruments_build(&view, sample->arrangement, residuals, j->options.set, parallel,
                                   arena, &ignored)
            : NULL;
}

static bool search(const job *j, const nf_request *request, nf_arena *arena,
                   nf_nonlinear_fit *searched, nf_error *error) {
  const nf_sample *sample = j->sample;
  const nf_parallel *parallel = &request->procedure->parallel;
  const double *first = sample->nonlinear.theta;
  nf_arena scratch = {0};
  nf_starts starts = request->values_only ? nf_near_start(first) : nf_all_starts(first);
  starts.pilot_rounds = nf_pilot_rounds(&sample->view, sample->arrangement, starts);
  if (starts.pilot_rounds > 0)
    starts.pilot_loss =
        nf_squared_moments(pilot_instruments(j, starts.pilot_rounds, parallel, &scratch));
  if (!starts.pilot_loss.context) starts.pilot_rounds = 0;
  bool ok = nf_fit_nonlinear((nf_block_problem){&sample->view, sample->arrangement, parallel,
                                                nf_squared_moments(j->instruments)},
                             starts, arena, searched, error);
  nf_arena_free(&scratch);
  return ok;
}

/* A nonlinear model's answer is that of the linear method, on the rows linearised at it. The search
 * ends there unless some row is censored. Errors in the decisions had theirs with the sample. */
static bool fit_nonlinear(job *j, const nf_request *request, nf_arena *arena, nf_nonlinear_fit *fit,
                          nf_sample *moved, nf_error *error) {
  const nf_sample *sample = j->sample;
  const nf_parallel *parallel = &request->procedure->parallel;
  size_t blocks = sample->system.count;
  bool of_conditions = !sample->view.decision_errors;
  bool *censored = NF_NEW(arena, bool, blocks);
  nf_nonlinear_fit searched = sample->nonlinear;
  if (!nf_arena_ok(arena, error) || (of_conditions && !search(j, request, arena, &searched, error)))
    return false;
  for (size_t b = 0; b < blocks; b++)
    censored[b] =
        nf_count_censored(&sample->residuals[b]) > 0 && !nf_has_too_few_rows(&sample->residuals[b]);
  /* X says too little of a censored curve's slopes to weigh the moments by. */
  j->options.fixed_weights &= !(of_conditions && sample->view.game->compiled->curved);
  nf_scoring scoring = {j->instruments, j->options.fixed_weights};
  bool scores = memchr(censored, true, blocks);
  *fit = searched;
  if (scores && !nf_refine_fit((nf_block_problem){&sample->view, sample->arrangement, parallel,
                                                  nf_scoring_distance(&scoring)},
                               &searched, censored, arena, fit, error))
    return false;
  if ((of_conditions || scores) &&
      !nf_sample_move(sample, fit->beta, fit->theta, parallel, moved, error))
    return false;
  if (moved->system.blocks) j->sample = moved;
  j->tangent_at = of_conditions ? fit->beta : NULL;
  return fit_blocks(j, request, arena, error);
}

static bool summarise(const job *j, nf_moment_findings *found, nf_error *error) {
  const nf_sample *sample = j->sample;
  *found = (nf_moment_findings){found->name,
                                j->options.set,
                                j->stages,
                                .lacking = found->lacking,
                                .noise_tests = {{.p_value = NAN}, {.p_value = NAN}},
                                .refusal = found->refusal};
  for (size_t b = 0; b < sample->system.count; b++) {
    found->rows += sample->residuals[b].observations;
    found->censored += j->censored[b];
    found->lacks_instruments |=
        nf_nullity(&j->fit.system.blocks[b]) > nf_nullity(&j->sample->system.blocks[b]);
  }
  return !j->noise.cuts || found->censored == 0 ||
         nf_test_noise(&sample->view, &sample->structure, &j->noise, found->noise_tests) ||
         nf_out_of_memory(error);
}

static bool finish(job *j, const nf_request *request, const nf_nonlinear_fit *searched,
                   nf_arena *arena, nf_estimate *estimate, nf_error *error) {
  const nf_sample *sample = j->sample;
  double *beta = NF_CLONE(&j->fit.arena, double, j->fit.beta, sample->system.columns);
  if (!beta) return nf_out_of_memory(error);
  if (searched->beta) keep_searched(j, searched, beta);
  nf_solution solution = {&sample->system,  beta, j->effect_offset, j->fit.status,
                          j->effect_status, NULL};
  if (!nf_estimate_from(solution, arena, estimate, error)) return false;
  if (request->values_only) return true;
  bool logarithmic[NF_MAX_PARAMETERS] = {0};
  if (sample->view.game->compiled->nonlinear && nf_solves_for_residual(&sample->view) &&
      !(nf_choose_log_scale(sample, &j->fit, j->uncertainties, logarithmic, error) &&
        (nf_enter_log_scale(logarithmic, &j->fit, j->intervals) || nf_out_of_memory(error))))
    return false;
  if (!nf_infer(request, solution, j->intervals, j->uncertainties, nf_earlier_draws(sample), arena,
                &estimate->inference, error))
    return false;
  nf_leave_log_scale(logarithmic, estimate->values, estimate->inference.resampled);
  return true;
}

bool nf_fit_moments(const nf_request *request, const nf_sample *sample, nf_moment_options options,
                    nf_arena *arena, nf_estimate *estimate, nf_moment_findings *findings,
                    nf_error *error) {
  const nf_game_view *view = &sample->view;
  size_t effects = nf_effect_total(&sample->system);
  nf_arena scratch = {0};
  nf_nonlinear_fit searched = {0};
  nf_sample moved = {0};
  job j = {sample, NULL, options, .effect_offset = NF_NEW(arena, double, effects),
           NF_NEW(arena, uint8_t, effects)};
  bool may_hold = false;
  for (size_t b = 0; b < sample->system.count; b++)
    may_hold |= nf_may_be_censored(&sample->residuals[b]);
  if (options.tests_noise && may_hold)
    j.noise = (nf_noise_moments){
        NF_MATRIX(&scratch, nf_training_rows(view), NF_NOISE_CUTS),
        NF_MATRIX(&scratch, nf_training_rows(view), (size_t)view->game->compiled->decision_count)};
  if (!view->decision_errors)
    j.instruments = nf_instruments_build(view, sample->arrangement, sample->residuals, options.set,
                                         &request->procedure->parallel, &scratch, error);
  estimate->moments = findings;
  findings->name = request->name;
  bool ok = (j.instruments || view->decision_errors) &&
            (sample->nonlinear.beta ? fit_nonlinear(&j, request, arena, &searched, &moved, error)
                                    : fit_blocks(&j, request, arena, error)) &&
            summarise(&j, findings, error);
  nf_arena_free(&scratch);
  ok = ok && finish(&j, request, &searched, arena, estimate, error);
  estimate->apart = searched.apart;
  estimate->noise = j.law.blocks ? NF_CLONE(arena, nf_noise_law, &j.law, 1) : NULL;
  estimate->free_direction = j.free_direction;
  nf_linearised_free(&j.fit);
  nf_sample_free(&moved);
  return ok;
}
