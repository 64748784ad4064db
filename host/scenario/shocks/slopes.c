#include "scenario/shocks/slopes.h"

#include <string.h>

#include "base/wide.h"
#include "scenario/what_if.h"

enum { MOST_SLOPES = 1 << 24 };

static size_t cells_of(const nf_what_if *w) {
  return w->panel.rows * (size_t)w->base.compiled.decision_count;
}

static bool shocks_are_affine(const nf_what_if *w, size_t draws) {
  const nf_compiled_model *compiled = &w->base.compiled;
  const nf_game *game = &w->base.game;
  bool affine = w->mode == NF_KEPT_SHOCKS && w->shocks.samples == 1 && nf_has_shock(compiled) &&
                !compiled->nonlinear && compiled->constraint_count == 0 &&
                2 * game->theta_size < draws && game->theta_size * cells_of(w) <= MOST_SLOPES &&
                nf_theta_is_whole(game, w->thetas);
  for (size_t row = 0; affine && row < w->panel.rows; row++) {
    const nf_variable *limits = nf_role_of(game, row)->decisions;
    for (int a = 0; a < compiled->decision_count; a++)
      affine &= game->columns[a][row] > limits[a].min && game->columns[a][row] < limits[a].max;
  }
  return affine;
}

bool nf_find_shock_slopes(const nf_what_if *w, size_t draws, nf_arena *arena, const double **found,
                          nf_error *error) {
  *found = NULL;
  if (!shocks_are_affine(w, draws)) return true;
  size_t size = w->base.game.theta_size;
  size_t cells = cells_of(w);
  double *theta = NF_CLONE(arena, double, w->thetas, size);
  double *slopes = NF_MATRIX(arena, size, cells);
  *found = slopes;
  if (!nf_arena_ok(arena, error)) return false;
  double *centre = slopes + (size - 1) * cells;
  bool ok = nf_what_if_shocks(w, w->thetas, centre, error);
  for (size_t k = 0; ok && k + 1 < size; k++) {
    double step = fabs(theta[k]) + fabs(w->thetas[size + k] - theta[k]);
    double *slope = slopes + k * cells;
    if (step == 0) step = 1;
    theta[k] += step;
    ok = nf_what_if_shocks(w, theta, slope, error);
    theta[k] = w->thetas[k];
    for (size_t i = 0; i < cells; i++) slope[i] = (slope[i] - centre[i]) / step;
  }
  return ok;
}

void nf_move_shocks(const nf_what_if *w, const double *slopes, const double *theta, size_t first,
                    size_t end, double *shocks) {
  size_t last = w->base.game.theta_size - 1;
  memcpy(shocks + first, slopes + last * cells_of(w) + first, (end - first) * sizeof(double));
  for (size_t k = 0; k < last; k++)
    nf_quick_add(shocks + first, theta[k] - w->thetas[k], slopes + k * cells_of(w) + first,
                 end - first);
}
