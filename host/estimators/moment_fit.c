#include "estimators/moment_fit.h"

#include <math.h>
#include <string.h>

#include "estimators/log_scale.h"
#include "estimators/open_decisions.h"
#include "estimators/solution.h"
#include "inference/robust/player_effects.h"
#include "objective/moments.h"
#include "regress/free_direction.h"
#include "regress/layout.h"
#include "regress/linearise.h"

/* With a smaller share of censored rows, their law does not matter. */
#define WORTH_A_LAW 0.02
enum { MOST_NOTCH_FITS = 6, MOST_LAW_CHANGES = 4 };

typedef struct {
  const nf_sample *sample;           /* the request's, or `moved` */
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
  nf_noise_moments noise; /* while they are wanted */
  const nf_law_parts *parts;
  nf_fitted_law *fitted_laws; /* [blocks], in a nonlinear model */
  nf_noise_law law;
  double *free_direction;
  nf_arena *law_arenas;      /* [blocks] */
  const double *tangent_at;  /* [columns]: see nf_gmm */
  nf_nonlinear_fit searched; /* all NULL in a linear model */
  nf_sample moved;           /* to its end */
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
      .tangent_at = j->tangent_at ? j->tangent_at + nf_offset_of(&j->sample->system, b) : NULL,
      .law = j->parts,
      .fitted_law = j->fitted_laws ? &j->fitted_laws[b] : NULL};
  bool ok = (j->instruments || nf_own_instruments(r, &g.arena, &own, error)) &&
            nf_gmm_solve(&g, &j->arenas[b], error);
  const nf_effects *effects = g.profile.effects ? g.profile.effects : r->effects;
  for (size_t e = 0; ok && e < r->about->effect_count; e++) {
    j->effect_offset[r->about->first_effect + e] = g.levels ? g.levels[e] : 0;
    j->effect_status[r->about->first_effect + e] = effects->status[e];
  }
  j->censored[b] = g.censored;
  ok = ok && (!j->noise.values || nf_noise_moments_add(&g, &j->noise) || nf_out_of_memory(error));
  const nf_system *system = &j->sample->system;
  ok = ok && (!j->intervals ||
              (nf_noise_law_add(&g, &j->law_arenas[b], &j->law) &&
               nf_add_free_direction(&system->blocks[b], &j->fit.system.blocks[b],
                                     j->fit.status + nf_offset_of(system, b), j->free_direction)) ||
              nf_out_of_memory(error));
  ok = ok && (!j->intervals ||
              nf_gmm_infer(&g, &j->sample->system, &j->sample->structure, j->effect_offset,
                           &j->arenas[b], &j->uncertainties[b], &j->stages[b], j->intervals,
                           j->options.tests_model ? &j->law_arenas[b] : NULL) ||
              nf_out_of_memory(error));
  if (ok && j->intervals && j->options.tests_model && !nf_block_fit_is_exact(&system->blocks[b]))
    ok = nf_test_player_effects(j->sample->view.game, j->sample->arrangement->lags_a_decision, &g,
                                &j->intervals->blocks[b].player_effects) ||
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
    (void)nf_noise_law_create(&j->sample->view, usual->count, nf_law_is_wide(j->parts), arena,
                              &j->law);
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
 * ends there unless some row is censored, or it was least squares on instrumented decisions. */
static bool fit_nonlinear(job *j, const nf_sample *sample, const nf_request *request,
                          nf_arena *arena, nf_error *error) {
  const nf_parallel *parallel = &request->procedure->parallel;
  size_t blocks = sample->system.count;
  bool of_conditions = !sample->view.decision_errors;
  bool *scored = NF_NEW(arena, bool, blocks);
  if (!nf_arena_ok(arena, error)) return false;
  for (size_t b = 0; b < blocks; b++)
    scored[b] =
        (nf_count_censored(&sample->residuals[b]) > 0 || (j->instruments && !of_conditions)) &&
        !nf_has_too_few_rows(&sample->residuals[b]);
  /* X says too little of a scored curve's slopes to weigh the moments by. */
  j->options.fixed_weights &= !(j->instruments && sample->view.game->compiled->curved);
  nf_scoring scoring = {j->instruments, j->options.fixed_weights, j->parts, j->fitted_laws};
  nf_nonlinear_fit from = j->searched;
  bool scores = !request->rough && memchr(scored, true, blocks);
  if (scores && !nf_refine_fit((nf_block_problem){&sample->view, sample->arrangement, parallel,
                                                  nf_scoring_distance(&scoring)},
                               &from, scored, arena, &j->searched, error))
    return false;
  nf_sample_free(&j->moved);
  if ((of_conditions || scores) &&
      !nf_sample_move(sample, j->searched.beta, j->searched.theta, parallel, &j->moved, error))
    return false;
  j->sample = j->moved.system.blocks ? &j->moved : sample;
  j->tangent_at = j->instruments || nf_law_is_wide(j->parts) ? j->searched.beta : NULL;
  return fit_blocks(j, request, arena, error);
}

static void summarise(const job *j, nf_moment_findings *found) {
  found->set = j->options.set;
  found->stages = j->stages;
  found->rows = found->censored = 0;
  found->lacks_instruments = false;
  for (size_t b = 0; b < j->sample->system.count; b++) {
    found->rows += j->sample->residuals[b].observations;
    found->censored += j->censored[b];
    found->lacks_instruments |=
        nf_nullity(&j->fit.system.blocks[b]) > nf_nullity(&j->sample->system.blocks[b]);
  }
}

static bool fit_under_law(job *j, const nf_sample *sample, const nf_request *request,
                          nf_arena *arena, nf_moment_findings *found, nf_error *error) {
  bool ok = j->searched.beta ? fit_nonlinear(j, sample, request, arena, error)
                             : fit_blocks(j, request, arena, error);
  if (ok) summarise(j, found);
  return ok;
}

/* The normal one, with any effects that have too few rows as its factor. */
static nf_law_parts first_law(const nf_sample *sample) {
  const nf_game *game = sample->view.game;
  int id = sample->view.decision_errors
               ? -1
               : nf_find_latent_effects(game, sample->arrangement, sample->residuals);
  if (id < 0) return (nf_law_parts){0};
  return (nf_law_parts){.group = game->levels[id].of,
                        .of_effects = true,
                        .effects = id,
                        .lags_a_decision = sample->arrangement->lags_a_decision};
}

static void forget_laws(const job *j) {
  for (size_t b = 0; j->fitted_laws && b < j->sample->system.count; b++) {
    nf_arena_free(&j->fitted_laws[b].arena);
    j->fitted_laws[b] = (nf_fitted_law){0};
  }
}

static bool change_law(job *j, nf_law_parts law, const nf_request *request, nf_arena *arena,
                       nf_moment_findings *found, nf_error *error) {
  found->law = law;
  forget_laws(j);
  return fit_blocks(j, request, arena, error);
}

/* Of the blocks. */
static size_t count_unsettled(const job *j) {
  const nf_system *system = &j->sample->system;
  size_t count = 0;
  for (size_t b = 0; b < system->count; b++)
    count += (j->searched.beta && j->searched.unsettled[b]) ||
             memchr(j->fit.status + nf_offset_of(system, b), NF_NOT_CONVERGED,
                    (size_t)nf_parameters_of(system, b));
  return count;
}

/* Under the normal law, and again with each part of a wider one that the tests ask for. A nonlinear
 * model's rows stay as they are linearised until the law is chosen. A fit that repeats
 * another takes its law, and one for values alone stays with the normal. */
static bool fit_and_test(job *j, const nf_request *request, nf_arena *arena,
                         nf_moment_findings *found, nf_error *error) {
  const nf_sample *sample = j->sample;
  bool held = nf_censoring_of(sample->residuals, sample->system.count).censored > 0;
  for (size_t i = 0; i < NF_NOISE_TESTS; i++) found->noise_tests[i].p_value = NAN;
  found->law = j->options.law;
  j->parts = &found->law;
  if (!held || request->values_only) return fit_under_law(j, sample, request, arena, found, error);

  nf_arena scratch = {0};
  bool ok = nf_noise_moments_create(&sample->view, sample->arrangement, &scratch, &j->noise) ||
            nf_out_of_memory(error);
  ok = ok && fit_under_law(j, sample, request, arena, found, error);
  j->noise.only_independence = request->rough;
  int changes = 0;
  nf_test later[NF_NOISE_TESTS];
  for (; ok && changes < MOST_LAW_CHANGES; changes++) {
    nf_law_parts wider = found->law;
    if (!wider.mixture && !nf_is_uneven(&wider))
      found->rough_likelihood = nf_log_likelihood(&j->law, sample->system.count);
    ok = nf_test_noise(&sample->view, sample->arrangement, &sample->structure, &j->noise, &scratch,
                       changes ? later : found->noise_tests, &wider, &found->shortfall) ||
         nf_out_of_memory(error);
    bool same = wider.mixture == found->law.mixture && wider.group == found->law.group &&
                nf_is_uneven(&wider) == nf_is_uneven(&found->law);
    if (!ok || same || count_unsettled(j) == sample->system.count ||
        (double)found->censored < WORTH_A_LAW * (double)found->rows)
      break;
    nf_law_parts narrower = found->law;
    size_t unsettled = count_unsettled(j);
    ok = change_law(j, wider, request, arena, found, error);
    /* Each row's own law is right without the shared shock, whose integral can be too rough. */
    if (ok && wider.group != narrower.group && count_unsettled(j) > unsettled) {
      ok = change_law(j, narrower, request, arena, found, error);
      break;
    }
  }
  if (ok && changes > 0 && j->searched.beta && !request->rough)
    ok = fit_nonlinear(j, sample, request, arena, error);
  if (ok) summarise(j, found);
  if (nf_law_is_wide(&found->law)) nf_arena_absorb(arena, &scratch);
  nf_arena_free(&scratch);
  return ok;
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

static bool fit_sample(const nf_request *request, const nf_sample *sample,
                       nf_moment_options options, nf_arena *arena, nf_estimate *estimate,
                       nf_moment_findings *findings, nf_error *error) {
  const nf_game_view *view = &sample->view;
  size_t effects = nf_effect_total(&sample->system);
  nf_arena scratch = {0};
  job j = {sample,
           NULL,
           options,
           .effect_offset = NF_NEW(arena, double, effects),
           NF_NEW(arena, uint8_t, effects),
           .searched = sample->nonlinear};
  estimate->moments = findings;
  findings->name = request->name;
  if (j.searched.beta) j.fitted_laws = NF_NEW(&scratch, nf_fitted_law, sample->system.count);
  bool ok = nf_arena_ok(&scratch, error);
  if (ok && (!view->decision_errors || view->game->compiled->given_instruments))
    ok = (j.instruments =
              nf_instruments_build(view, sample->arrangement, sample->residuals, options.set,
                                   &request->procedure->parallel, &scratch, error));
  /* Errors in the decisions had their search with the sample. */
  if (ok && j.searched.beta && !view->decision_errors)
    ok = search(&j, request, arena, &j.searched, error);
  ok = ok && fit_and_test(&j, request, arena, findings, error);
  forget_laws(&j);
  nf_arena_free(&scratch);
  ok = ok && finish(&j, request, &j.searched, arena, estimate, error);
  /* The sample may not outlive the estimate. */
  estimate->apart =
      j.searched.apart ? NF_CLONE(arena, bool, j.searched.apart, sample->system.count) : NULL;
  estimate->noise = j.law.blocks ? NF_CLONE(arena, nf_noise_law, &j.law, 1) : NULL;
  estimate->free_direction = j.free_direction;
  nf_linearised_free(&j.fit);
  nf_sample_free(&j.moved);
  return ok;
}

/* A notch's reach may depend on θ, and is found again until it stays. */
bool nf_fit_moments(const nf_request *request, const nf_sample *sample, nf_moment_options options,
                    nf_arena *arena, nf_estimate *estimate, nf_moment_findings *findings,
                    nf_error *error) {
  const nf_parallel *parallel = &request->procedure->parallel;
  const double *theta = sample->view.game->compiled->notched
                            ? nf_least_squares_theta(&sample->view, &sample->system, arena)
                            : NULL;
  if (!request->values_only) options.law = first_law(sample);
  if (request->like && request->like->moments) options.law = request->like->moments->law;
  nf_sample opened = {0};
  bool changed = false;
  bool ok = nf_arena_ok(arena, error) &&
            ((request->values_only && !request->like) ||
             nf_open_decisions(sample, theta, parallel, &opened, &changed, error));
  if (ok && !changed) return fit_sample(request, sample, options, arena, estimate, findings, error);
  for (int turn = 1; ok && changed; turn++) {
    ok = fit_sample(request, &opened, options, arena, estimate, findings, error);
    changed = turn < MOST_NOTCH_FITS;
    ok = ok && (!changed ||
                nf_open_decisions(sample, estimate->theta, parallel, &opened, &changed, error));
  }
  size_t d = (size_t)sample->view.game->compiled->decision_count;
  for (size_t i = 0; opened.view.reach && i < 2 * nf_training_rows(&sample->view) * d; i++)
    findings->on_grid[i / 2 % d] |= opened.view.reach[i] > 0;
  nf_sample_free(&opened);
  return ok;
}
