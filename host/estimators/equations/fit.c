#include "estimators/equations/fit.h"

#include <stdlib.h>
#include <string.h>

#include "estimators/efficient/adopt.h"
#include "estimators/equations/propagation.h"
#include "estimators/moment_fit.h"
#include "game/view.h"
#include "regress/free_direction.h"
#include "regress/linearise.h"

static bool fit_in_one_step(const nf_request *request, nf_arena *arena, nf_estimate *estimate,
                            nf_error *error) {
  nf_moment_findings *found = NF_NEW(arena, nf_moment_findings, 1);
  if (!found || !nf_rows_with_instruments(&request->sample->view, request->sample->view.rounds,
                                          arena, &found->lacking))
    return nf_out_of_memory(error);
  return nf_fit_moments(request, request->sample, (nf_moment_options){.set = NF_PLAIN_INSTRUMENTS},
                        arena, estimate, found, error);
}

static bool fit_in_two_steps(const nf_request *request, nf_arena *arena, nf_estimate *estimate,
                             nf_error *error) {
  return fit_in_one_step(request, arena, estimate, error) &&
         nf_take_second_step(request, arena, estimate, error);
}

static bool take_sample(nf_game_view *view, const nf_equation_fits *fits,
                        const nf_procedure *procedure, nf_arena *arena, nf_sample *sample,
                        nf_error *error) {
  nf_arrangement *arrangement = NF_NEW(arena, nf_arrangement, 1);
  nf_residuals *residuals = NULL;
  view->held = fits->theta;
  view->fitted = nf_rows_with_instruments(view, view->rounds, arena, &(size_t){0});
  return ((arrangement && view->fitted) || nf_out_of_memory(error)) &&
         nf_arrange(view, NULL, NULL, arena, arrangement, error) &&
         nf_linearise_at_start(view, arrangement, &procedure->parallel, arena, &residuals, error) &&
         nf_sample_take(view, fits, arrangement, residuals, procedure->noise, &procedure->parallel,
                        sample, error);
}

/* Whether the game's residuals differ under two θ that it may hold. */
static bool tells_apart(nf_game_view view, const double *const thetas[2], bool *differs,
                        nf_error *error) {
  nf_arena scratch = {0};
  nf_arrangement arrangement;
  nf_residuals *rows[2] = {NULL, NULL};
  view.held = thetas[0];
  bool ok = nf_arrange(&view, NULL, NULL, &scratch, &arrangement, error);
  for (size_t i = 0; ok && i < 2; i++) {
    view.held = thetas[i];
    ok = nf_linearise_at_start(&view, &arrangement, NF_ONE_THREAD, &scratch, &rows[i], error);
  }
  for (size_t b = 0; ok && b < arrangement.count; b++)
    *differs |= nf_residuals_differ(&rows[0][b], &rows[1][b]);
  nf_arena_free(&scratch);
  return ok;
}

/* Whether the rest of the model sees the directions in which the equation's terms are collinear.
 * With effects u by unit and v by year, it may need only u + v. */
static bool needs_collinear_values(const nf_game_view *view, const nf_equation_fits *fits,
                                   size_t index, bool *needs, nf_error *error) {
  const nf_system *system = &fits->estimates[index].sample->system;
  nf_arena scratch = {0};
  double *moved = NF_NEW(&scratch, double, view->game->theta_size);
  bool ok = moved;
  for (const nf_block_fit *fit = system->blocks; ok && fit < system->blocks + system->count; fit++)
    ok = nf_add_free_direction(fit, fit, NULL, moved);
  ok = ok || nf_out_of_memory(error);
  bool collinear = ok && nf_max_abs(moved, view->game->theta_size) > 0;
  if (collinear) nf_add_scaled(moved, 1, fits->theta, (int)view->game->theta_size);
  for (size_t later = index + 1; ok && collinear && later <= fits->count; later++)
    ok = tells_apart(later < fits->count ? fits->estimates[later].sample->view : *view,
                     (const double *[]){fits->theta, moved}, needs, error);
  nf_arena_free(&scratch);
  return ok;
}

/* Values that are only collinear pass, unless they are `needed` too. */
static bool check_determined(const nf_estimate *estimate, bool needed, nf_error *error) {
  const nf_sample *sample = estimate->sample;
  const nf_compiled_model *compiled = sample->view.game->compiled;
  for (size_t b = 0; b < sample->system.count; b++) {
    const nf_residuals *r = &sample->residuals[b];
    for (int k = 0; k < r->parameters; k++) {
      const nf_label *label = &r->about->labels[k];
      nf_status status = estimate->status[label->slot];
      if (!compiled->is_held[label->id] || (status != NF_UNIDENTIFIED && !nf_has_too_few_rows(r)))
        continue;
      if (!needed && !nf_has_too_few_rows(r) && sample->system.blocks[b].basis.unidentified[k] &&
          !estimate->moments->lacks_instruments)
        continue;
      return nf_source_reject(
          &compiled->source, compiled->roles->place, error,
          "the equation '%.60s' cannot determine %.60s%s%.60s, which the rest of the model needs: "
          "%s",
          compiled->equation->name, label->name, compiled->by[label->id] == NF_BY_ALL ? "" : " of ",
          compiled->by[label->id] == NF_BY_ALL ? "" : label->owner,
          status == NF_TOO_FEW_ROWS                   ? "it has too few rows"
          : nf_conditions_mean_nothing(&sample->view) ? "every term of its residual has a parameter"
          : sample->system.blocks[b].basis.unidentified[k]
              ? "its term is collinear with the others or the effects"
              : "it has too few instruments. List its exogenous columns, and for each other term a "
                "column that moves it and that the effects do not absorb");
    }
  }
  return true;
}

bool nf_fit_equations(const nf_game_view *view, size_t rounds, nf_request request,
                      bool in_two_steps, nf_arena *arena, nf_equation_fits *fits, nf_error *error) {
  static const nf_shared_draws none = {0};
  nf_fit_function fit = in_two_steps ? fit_in_two_steps : fit_in_one_step;
  *fits = (nf_equation_fits){
      0, NF_NEW(arena, nf_estimate, view->game->compiled->equation_count + 1),
      NF_NEW(arena, double, view->game->theta_size), request.values_only ? NULL : &none};
  if (!nf_arena_ok(arena, error)) return false;
  for (; fits->count < view->game->compiled->equation_count; fits->count++) {
    nf_estimate *estimate = &fits->estimates[fits->count];
    nf_game equation = nf_equation_game(view->game, fits->count);
    nf_game_view own = *view;
    own.game = NF_CLONE(arena, nf_game, &equation, 1);
    own.decision_errors = NULL;
    if (!own.game || !nf_view_select(&own, rounds, NULL, arena, &own))
      return nf_out_of_memory(error);
    request.name = nf_arena_printf(arena, "The %.60s equation", equation.compiled->equation->name);
    request.sample = estimate->sample = estimate->own_sample = calloc(1, sizeof(nf_sample));
    if (!request.sample) return nf_out_of_memory(error);
    if (!take_sample(&own, fits, request.procedure, arena, estimate->own_sample, error) ||
        !fit(&request, arena, estimate, error) || !check_determined(estimate, false, error) ||
        !nf_add_held_variance(&request, fit, arena, estimate, error))
      return false;
    memcpy(fits->theta, estimate->theta, view->game->theta_size * sizeof *fits->theta);
    fits->draws = estimate->inference.draws;
  }
  for (size_t e = 0; e < fits->count; e++) {
    bool needed = false;
    if (!needs_collinear_values(view, fits, e, &needed, error) ||
        !check_determined(&fits->estimates[e], needed, error))
      return false;
  }
  return true;
}

bool nf_find_held_values(const nf_game_view *view, size_t rounds, const nf_procedure *procedure,
                         nf_arena *arena, const double **theta, nf_error *error) {
  if (view->game->compiled->equation_count == 0) return true;
  nf_arena scratch = {0};
  nf_equation_fits fits = {0};
  bool ok =
      nf_fit_equations(view, rounds, (nf_request){.procedure = procedure, .values_only = true},
                       false, &scratch, &fits, error);
  if (ok) *theta = NF_CLONE(arena, double, fits.theta, view->game->theta_size);
  nf_equation_fits_free(&fits);
  nf_arena_free(&scratch);
  return ok && nf_arena_ok(arena, error);
}
