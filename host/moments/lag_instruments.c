#include "moments/lag_instruments.h"

#include "regress/block_fit.h"

#define STRONG 10.0

/* The least first-stage F of the block's lagged decisions, each given the other columns. It is
 * infinite if there are none that the rows themselves would determine. */
static bool measure_strength(const nf_arrangement *arrangement, const nf_residuals *r,
                             const nf_instruments *z, double *strength, nf_error *error) {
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
    if (!arrangement->lags_a_decision[r->about->labels[k].id] || plain.basis.unidentified[k])
      continue;
    double left = pow(nf_norm(r->x + k, rows, q), 2) - pow(nf_norm(projected.x + k, count, q), 2);
    double explained = pow(nf_norm(fit.basis.transform + k * q, (size_t)fit.block.rank, 1), -2);
    double f = explained / fmax((double)count - (double)q + 1, 1) / (fmax(left, 0) / (double)rows);
    *strength = fmin(*strength, fit.basis.unidentified[k] ? 0 : f);
  }
  nf_block_fit_free(&plain);
  nf_block_fit_free(&fit);
  return ok;
}

/* Whether most blocks have an F above `least`. */
static bool serves(const nf_game_view *view, const nf_arrangement *arrangement,
                   const nf_residuals *residuals, nf_instrument_set set, double least,
                   const nf_parallel *parallel, bool *enough, nf_error *error) {
  nf_arena scratch = {0};
  const nf_instruments *z =
      nf_instruments_build(view, arrangement, residuals, set, parallel, &scratch, error);
  bool ok = z;
  long balance = 0;
  for (size_t b = 0; ok && b < arrangement->count; b++) {
    double strength = 0;
    if (nf_has_too_few_rows(&residuals[b])) continue;
    ok = measure_strength(arrangement, &residuals[b], &z[b], &strength, error);
    balance += strength > least ? 1 : -1;
  }
  *enough = balance >= 0;
  nf_arena_free(&scratch);
  return ok;
}

bool nf_choose_instrument_set(const nf_game_view *view, const nf_arrangement *arrangement,
                              const nf_residuals *residuals, const nf_parallel *parallel,
                              nf_instrument_set *set, nf_error *error) {
  const nf_game *game = view->game;
  bool lags = false;
  for (size_t id = 0; id < game->compiled->parameters.count; id++)
    lags |= arrangement->lags_a_decision[id] && !arrangement->is_effect[id];
  *set = NF_EXOGENOUS_INSTRUMENTS;
  if (!lags || game->compiled->given_instruments) return true;
  bool apart = arrangement->count >= game->panel->players;
  bool enough = false;
  if (!serves(view, arrangement, residuals, *set, apart ? 0 : STRONG, parallel, &enough, error))
    return false;
  if (enough) return true;
  *set = NF_DEVIATED_INSTRUMENTS;
  if (!apart && !serves(view, arrangement, residuals, *set, 0, parallel, &enough, error))
    return false;
  if (!enough) *set = NF_OWN_LAG_INSTRUMENTS;
  return true;
}
