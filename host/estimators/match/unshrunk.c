#include "estimators/match/unshrunk.h"

#include <stdlib.h>
#include <string.h>

#include "estimators/match/influence.h"
#include "estimators/solution.h"

#define EFFORT ((nf_match_effort){1, 1e-12, 0})
/* Of the values that one round ties together. */
enum { MOST_DENSE = 100 };

static bool is_wide(const nf_sample *sample) {
  const nf_game_view *view = &sample->view;
  const nf_compiled_model *compiled = view->game->compiled;
  size_t players = nf_smaller(view->game->panel->largest_round, sample->arrangement->count);
  return nf_is_strategic(compiled) && compiled->affine && !compiled->nonlinear &&
         players * compiled->parameters.count > MOST_DENSE &&
         sample->arrangement->effect_count == 0 && !view->game->compiled->given_instruments &&
         !view->held && !view->weightless;
}

static bool is_plain(const nf_sample *sample) {
  bool plain = true;
  for (size_t b = 0; b < sample->system.count; b++)
    plain &= nf_count_censored(&sample->residuals[b]) == 0 &&
             !nf_has_too_few_rows(&sample->residuals[b]);
  return plain;
}

/* The second descent is from the first's end, so that the ridge no longer pulls. */
static bool minimise(const nf_request *request, const nf_sample *sample, const double *first,
                     nf_search *match, nf_error *error) {
  nf_arena *arena = &match->fit.arena;
  nf_estimate start = {sample, first, first,
                       .status = NF_NEW(arena, uint8_t, sample->view.game->theta_size)};
  nf_solution at;
  return nf_arena_ok(arena, error) && nf_solution_of(&start, arena, &at, error) &&
         nf_match_start(sample, at.beta, at.beta, NULL, EFFORT, &request->procedure->parallel,
                        match, error) &&
         nf_match_set_penalties(match, error) &&
         nf_match_minimise(match, NF_MATCH_MOST_STEPS, error);
}

/* NULL if memory ran out. Every round must have its equilibrium. */
static const nf_noise_law *noise_of(const nf_search *match, nf_arena *arena) {
  const nf_sample *sample = match->sample;
  const nf_game_view *view = &sample->view;
  const nf_sensitivity *s = &match->sensitivity;
  size_t d = (size_t)view->game->compiled->decision_count;
  nf_noise_law law;
  if (!nf_noise_law_create(view, sample->system.count, false, arena, &law)) return NULL;
  for (size_t round = 0; round < view->rounds; round++) {
    const double *miss = s->miss + view->game->panel->round_start[round] * s->order;
    for (size_t row = view->game->panel->round_start[round];
         row < view->game->panel->round_start[round + 1]; row++) {
      if (!view->game->chooses[row]) continue;
      for (size_t a = 0; a < d; a++)
        law.residuals[row * d + a] = -miss[a] / nf_row_root_weight(view, row);
      miss += s->order;
    }
  }
  for (size_t b = 0; b < sample->system.count; b++) {
    if (!nf_noise_law_finish(&sample->residuals[b], b, arena, &law)) return NULL;
  }
  return NF_CLONE(arena, nf_noise_law, &law, 1);
}

static const nf_moment_findings *findings_of(const nf_request *request, const nf_sample *sample,
                                             nf_arena *arena) {
  nf_moment_findings found = {request->name,
                              .stages = NF_NEW(arena, nf_first_stage, sample->system.count),
                              .noise_tests = {{.p_value = NAN}, {.p_value = NAN}}};
  for (size_t b = 0; found.stages && b < sample->system.count; b++) {
    found.rows += sample->residuals[b].observations;
    found.stages[b].strength = NAN;
  }
  return NF_CLONE(arena, nf_moment_findings, &found, 1);
}

static bool finish(const nf_request *request, nf_search *match, nf_arena *arena,
                   nf_estimate *estimate, nf_error *error) {
  const nf_sample *sample = match->sample;
  const nf_system *system = &sample->system;
  bool sound =
      match->converged && match->normal.joint && match->normal.size <= NF_MOST_JOINT_COLUMNS;
  for (size_t round = 0; round < sample->view.rounds; round++)
    sound &=
        !match->sensitivity.rounds[round].failed && match->sensitivity.rounds[round].unknowns > 0;
  if (!sound) return true;
  nf_uncertainty *uncertainties = NF_NEW(&match->fit.arena, nf_uncertainty, system->count);
  nf_intervals *intervals = nf_intervals_create(system, sample->view.game->theta_size, arena);
  if (!nf_arena_ok(arena, error) || !nf_arena_ok(&match->fit.arena, error) ||
      !nf_match_influence(match, uncertainties, intervals, &sound, error))
    return false;
  if (!sound || memchr(match->fit.status, NF_UNIDENTIFIED, system->columns)) return true;
  nf_solution solution = {system, .beta = match->fit.beta};
  estimate->noise = noise_of(match, arena);
  estimate->moments = findings_of(request, sample, arena);
  return nf_arena_ok(arena, error) && nf_estimate_from(solution, arena, estimate, error) &&
         nf_infer(request, solution, intervals, uncertainties, NULL, arena, &estimate->inference,
                  error);
}

bool nf_fit_unshrunk_match(const nf_request *request, size_t rounds, const double *first,
                           nf_arena *arena, nf_estimate *estimate, nf_error *error) {
  *estimate = (nf_estimate){0};
  if (!first || !is_wide(request->sample)) return true;
  nf_sample *sample = calloc(1, sizeof *sample);
  if (!sample) return nf_out_of_memory(error);
  estimate->sample = estimate->own_sample = sample;
  if (!nf_sample_select(request->sample, rounds, NULL, &request->procedure->parallel, sample,
                        error))
    return error->code == NASHFIT_BAD_INPUT;
  if (!is_plain(sample)) return true;
  nf_search match = {0};
  bool ok = minimise(request, sample, first, &match, error) &&
            finish(request, &match, arena, estimate, error);
  nf_linearised_free(&match.fit);
  sample->view.decision_errors = nf_usual_decisions_of(sample);
  return ok && nf_arena_ok(&sample->arena, error);
}
