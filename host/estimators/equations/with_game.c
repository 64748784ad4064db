#include "estimators/equations/with_game.h"

#include <stdlib.h>

#include "estimators/efficient/adopt.h"
#include "estimators/equations/fit.h"
#include "estimators/equations/propagation.h"

typedef struct {
  nf_request request;
  nf_fit_function fit_game;
  size_t rounds;
  nf_equation_fits *fits;
  nf_arena *arena;
  nf_estimate *estimate;
} job;

/* Anew, on a sample of its own. */
static bool fit_holding(const job *j, nf_error *error) {
  nf_request request = j->request;
  nf_estimate *estimate = j->estimate;
  nf_estimate_free(estimate);
  *estimate = (nf_estimate){0};
  nf_sample holding = nf_sample_holding(request.sample, j->fits, j->fits->theta);
  nf_sample *sample = calloc(1, sizeof *sample);
  if (!sample) return nf_out_of_memory(error);
  request.sample = estimate->sample = sample;
  bool ok =
      nf_sample_select(&holding, j->rounds, NULL, &request.procedure->parallel, sample, error) &&
      j->fit_game(&request, j->arena, estimate, error) &&
      nf_add_held_variance(&request, j->fit_game, j->arena, estimate, error);
  if (estimate->own_sample) nf_estimate_free(&(nf_estimate){.own_sample = sample});
  if (!estimate->own_sample) estimate->own_sample = sample;
  return ok;
}

/* The game is fitted again at the joint values, so that its residuals and noise are theirs. */
static bool fit_jointly(const job *j, int steps, nf_error *error) {
  nf_equation_fits *fits = j->fits;
  nf_estimate *parts[NF_MAX_EQUATIONS + 1];
  for (size_t e = 0; e < fits->count; e++) parts[e] = &fits->estimates[e];
  parts[fits->count] = j->estimate;
  nf_weighed_fit fit = {0};
  bool ok = nf_minimise_moments(parts, fits->count + 1, steps, &j->request.procedure->parallel,
                                &fit, error);
  for (int k = 0; ok && k < fit.stack.about.parameters; k++)
    fits->theta[fit.stack.about.labels[k].slot] = fit.local.beta[k];
  ok = ok && fit_holding(j, error) &&
       nf_adopt_weighed_fit(&j->request, &fit, parts, fits->theta, j->arena, error);
  nf_weighed_fit_free(&fit);
  return ok;
}

static bool fit_rounds(const job *j, nf_error *error) {
  const nf_game_view *view = &j->request.sample->view;
  const Nashfit__V1__Gmm *gmm = view->game->compiled->model->gmm;
  nf_equation_fits_free(j->fits);
  return nf_fit_equations(view, j->rounds, j->request, !gmm->joint && gmm->steps > 1, j->arena,
                          j->fits, error) &&
         fit_holding(j, error) && (!gmm->joint || fit_jointly(j, (int)gmm->steps, error));
}

bool nf_fit_with_equations(const nf_request *request, nf_fit_function fit_game, nf_arena *arena,
                           nf_estimate *estimate, const char **refusal, nf_error *error) {
  const nf_game_view *view = &request->sample->view;
  job j = {*request, fit_game, view->game->panel->rounds, NF_NEW(arena, nf_equation_fits, 1),
           arena,    estimate};
  if (!j.fits) return nf_out_of_memory(error);
  bool ok = fit_rounds(&j, error);
  if (!ok && error->code == NASHFIT_BAD_INPUT && j.rounds > view->rounds) {
    *refusal = nf_arena_string(arena, error->message);
    j.rounds = view->rounds;
    ok = fit_rounds(&j, error);
  }
  estimate->own_equations = j.fits;
  return ok;
}
