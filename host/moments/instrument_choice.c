#include "moments/instrument_choice.h"

#include "moments/fixed_rows.h"
#include "regress/block_fit.h"

#define STRONG 10.0

typedef struct {
  const nf_game_view *view;
  const nf_arrangement *arrangement;
  const nf_residuals *residuals;
  const nf_parallel *parallel;
  nf_error *error;
} choice;

/* The least first-stage F of the block's columns of the parameters that are `judged`, each given
 * the other columns. It is infinite if there are none that the rows themselves would determine. */
static bool measure_strength(const bool *judged, const nf_residuals *r, const nf_instruments *z,
                             double *strength, nf_error *error) {
  size_t q = (size_t)r->parameters;
  size_t rows = r->observations * (size_t)r->decisions;
  size_t count = nf_moment_count(z, (size_t)r->decisions);
  nf_block_fit plain = {0};
  nf_block_fit fit = {0};
  nf_residuals projected =
      nf_plain_rows(r, count, NF_MATRIX(&fit.arena, count, q), NF_NEW(&fit.arena, double, count));
  bool ok = nf_arena_ok(&fit.arena, error) && nf_block_fit_start(r, &plain, error);
  projected.units = &plain.basis.units;
  if (ok) nf_instruments_project(z, r, r->x, q, projected.x);
  ok = ok && nf_block_fit_start(&projected, &fit, error);
  *strength = INFINITY;
  for (size_t k = 0; ok && k < q; k++) {
    if (!judged[r->about->labels[k].id] || plain.basis.unidentified[k]) continue;
    double left = pow(nf_norm(r->x + k, rows, q), 2) - pow(nf_norm(projected.x + k, count, q), 2);
    double explained = pow(nf_norm(fit.basis.transform + k * q, (size_t)fit.block.rank, 1), -2);
    double f = explained / fmax((double)count - (double)q + 1, 1) / (fmax(left, 0) / (double)rows);
    *strength = fmin(*strength, fit.basis.unidentified[k] ? 0 : f);
  }
  nf_block_fit_free(&plain);
  nf_block_fit_free(&fit);
  return ok;
}

/* The share of the blocks whose F is no more than `least`. */
static bool find_weak_share(const choice *c, const bool *judged, nf_instrument_set set,
                            double least, double *share) {
  nf_arena scratch = {0};
  const nf_instruments *z = nf_instruments_build(c->view, c->arrangement, c->residuals, set,
                                                 c->parallel, &scratch, c->error);
  bool ok = z;
  double weak = 0;
  double blocks = 0;
  for (size_t b = 0; ok && b < c->arrangement->count; b++) {
    double strength = 0;
    if (nf_has_too_few_rows(&c->residuals[b])) continue;
    ok = measure_strength(judged, &c->residuals[b], &z[b], &strength, c->error);
    weak += !(strength > least);
    blocks++;
  }
  *share = weak / fmax(blocks, 1);
  nf_arena_free(&scratch);
  return ok;
}

static bool choose_for_lags(const choice *c, nf_instrument_set *set) {
  const nf_game *game = c->view->game;
  const bool *lagged = c->arrangement->lags_a_decision;
  bool lags = false;
  for (size_t id = 0; id < game->compiled->parameters.count; id++)
    lags |= lagged[id] && !c->arrangement->is_effect[id];
  *set = NF_EXOGENOUS_INSTRUMENTS;
  if (!lags || game->compiled->given_instruments) return true;
  bool apart = c->arrangement->count >= game->panel->players;
  double weak = 0;
  if (!find_weak_share(c, lagged, *set, apart ? 0 : STRONG, &weak)) return false;
  if (weak <= 0.5) return true;
  *set = NF_DEVIATED_INSTRUMENTS;
  if (!apart && !find_weak_share(c, lagged, *set, 0, &weak)) return false;
  if (weak > 0.5) *set = NF_OWN_LAG_INSTRUMENTS;
  return true;
}

/* A fixed row may be a player who answers the others, and is only not modelled. So unless the rows
 * stand at a level that was set for them, they serve only where the other instruments are weak. */
static bool choose_for_fixed_rows(const choice *c, nf_instrument_set *set) {
  bool served[NF_MAX_PARAMETERS] = {0};
  bool any = false;
  for (int id = 0; id < (int)c->view->game->compiled->parameters.count; id++)
    any |= served[id] = nf_takes_fixed_rows(c->view, c->arrangement, id);
  double weak = any;
  if (any && !nf_fixed_rows_share_a_level(c->view) &&
      !find_weak_share(c, served, *set, STRONG, &weak))
    return false;
  if (weak >= 0.25) *set |= NF_FIXED_INSTRUMENTS;
  return true;
}

bool nf_choose_instrument_set(const nf_game_view *view, const nf_arrangement *arrangement,
                              const nf_residuals *residuals, const nf_parallel *parallel,
                              nf_instrument_set *set, nf_error *error) {
  choice c = {view, arrangement, residuals, parallel, error};
  return choose_for_lags(&c, set) && choose_for_fixed_rows(&c, set);
}
