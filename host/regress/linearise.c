#include "regress/linearise.h"

#include <string.h>

#include "equilibrium/residuals.h"
#include "game/status.h"
#include "numerics/dense.h"
#include "regress/build.h"
#include "regress/layout.h"
#include "regress/undefined_rows.h"

size_t nf_count_columns(const nf_arrangement *arrangement) {
  size_t columns = 0;
  for (size_t b = 0; b < arrangement->count; b++) columns += nf_width_of(&arrangement->blocks[b]);
  return columns;
}

static double *theta_at(const nf_game *game, const nf_arrangement *arrangement, const double *beta,
                        const double *effects, nf_arena *arena) {
  double *theta = effects ? NF_CLONE(arena, double, effects, game->theta_size)
                          : NF_NEW(arena, double, game->theta_size);
  for (const nf_columns *about = arrangement->blocks;
       theta && about < arrangement->blocks + arrangement->count; beta += nf_width_of(about++)) {
    for (int k = 0; k < about->parameters; k++) theta[about->labels[k].slot] = beta[k];
  }
  return theta;
}

bool nf_project_effects(const nf_game_view *view, const nf_arrangement *arrangement,
                        const bool *wanted, const nf_parallel *parallel, double *theta,
                        nf_error *error) {
  size_t count = arrangement->count;
  nf_game_view conditions = *view;
  conditions.decision_errors = NULL;
  nf_arena scratch = {0};
  nf_arena *own = NF_NEW(&scratch, nf_arena, count);
  nf_arena **arenas = NF_NEW(&scratch, nf_arena *, count);
  nf_residuals *all = NF_NEW(&scratch, nf_residuals, count);
  bool ok = nf_arena_ok(&scratch, error);
  for (size_t b = 0; ok && b < count; b++) arenas[b] = !wanted || wanted[b] ? &own[b] : NULL;
  ok = ok && nf_residuals_build_each(&conditions, arrangement, theta, parallel, arenas, all, error);
  for (const nf_residuals *r = all; ok && r < all + count; r++) {
    double beta[NF_MAX_COLUMNS] = {0};
    if (!r->effects || r->undefined) continue;
    for (int k = 0; k < r->parameters; k++) beta[k] = theta[r->about->labels[k].slot];
    for (size_t e = 0; e < r->about->effect_count; e++) {
      if (nf_has_rows(r->effects, e))
        theta[r->about->effects[e].slot] = nf_effect_value(r, beta, NULL, e);
    }
  }
  for (size_t b = 0; own && b < count; b++) nf_arena_free(&own[b]);
  nf_arena_free(&scratch);
  return ok;
}

bool nf_linearise_at(const nf_game_view *view, const nf_arrangement *arrangement,
                     const double *beta, const double *effects, const nf_parallel *parallel,
                     nf_arena *arena, nf_residuals **residuals, nf_error *error) {
  double *theta = theta_at(view->game, arrangement, beta, effects, arena);
  bool searches = (view->decision_errors || arrangement->has_curved_effects) &&
                  arrangement->effect_count > 0 && !effects;
  return nf_arena_ok(arena, error) &&
         (!searches || !theta ||
          nf_project_effects(view, arrangement, NULL, parallel, theta, error)) &&
         nf_residuals_build(view, arrangement, theta, parallel, arena, residuals, error);
}

static void place_start(const nf_compiled_model *compiled, const nf_columns *about, int attempt,
                        double *beta) {
  for (int k = 0; k < about->parameters; k++)
    beta[k] = nf_start_value(compiled, about->labels[k].id, about->labels[k].min,
                             about->labels[k].max, attempt);
}

static bool refuse_undefined(const nf_game_view *view, const nf_arrangement *arrangement,
                             const double *beta, const nf_columns *about, nf_arena *arena,
                             nf_error *error) {
  const bool *rows = NULL;
  if (!nf_has_shock(view->game->compiled) && !view->game->compiled->observes && !view->undefined &&
      !view->game->compiled->equation && nf_find_undefined_rows(view, arena, &rows) && rows)
    return nf_panel_reject(
        view->game->panel,
        (size_t)((const bool *)memchr(rows, true, view->game->panel->rows) - rows), -1, error,
        "the utility has no finite slope at this row's decision, so no maximum lies there. If "
        "decisions have mistakes, give `errors: decision`; or leave such rows out with `where`");
  double *theta = theta_at(view->game, arrangement, beta, NULL, arena);
  if (theta) nf_hold_values(view, theta);
  double *shocks =
      NF_MATRIX(arena, nf_training_rows(view), (size_t)view->game->compiled->decision_count);
  return nf_arena_ok(arena, error) &&
         nf_find_residuals(view->game, theta, NULL, view->rounds, true, NF_ONE_THREAD, shocks,
                           error) &&
         nf_source_reject(&view->game->compiled->source, about->role->place, error,
                          "the formula or its derivatives are undefined in some row of '%.60s' at "
                          "every start that was tried; give its parameters a `start`, or bounds",
                          about->name);
}

bool nf_linearise_at_start(const nf_game_view *view, const nf_arrangement *arrangement,
                           const nf_parallel *parallel, nf_arena *arena, nf_residuals **residuals,
                           nf_error *error) {
  if (!view->game->compiled->nonlinear)
    return nf_residuals_build(view, arrangement, NULL, parallel, arena, residuals, error);
  if (!nf_check_slopes(view->game->compiled, arena, error)) return false;
  double *beta = NF_NEW(arena, double, nf_count_columns(arrangement));
  const nf_residuals *last = NULL;
  for (int attempt = 0; beta; attempt++) {
    const nf_columns *undefined = NULL;
    for (size_t b = 0, offset = 0; b < arrangement->count;
         offset += nf_width_of(&arrangement->blocks[b++])) {
      if (last && !last[b].undefined) continue;
      undefined = &arrangement->blocks[b];
      place_start(view->game->compiled, undefined, attempt % NF_MOST_STARTS, beta + offset);
    }
    if (!undefined) return true;
    if (attempt == NF_MOST_STARTS)
      return error->code != NASHFIT_BAD_INPUT &&
             refuse_undefined(view, arrangement, beta, undefined, arena, error);
    error->code = NASHFIT_OK;
    bool built = nf_linearise_at(view, arrangement, beta, NULL, parallel, arena, residuals, error);
    if (!built && error->code != NASHFIT_BAD_INPUT) return false;
    last = built ? *residuals : NULL;
  }
  return nf_out_of_memory(error);
}
