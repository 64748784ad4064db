#include "estimators/open_decisions.h"

#include "kernels/common/small.h"
#include "regress/reach.h"

/* Rounding is only noise, unless this share of the rows is censored. */
#define WORTH_INTERVALS 0.02
/* Of the variance that rounding alone would give: with less, the noise has no scale to be found. */
#define LEAST_NOISE 1.3
#define SAME_REACH 1e-4

static bool is_often_censored(const nf_sample *sample) {
  nf_censoring all = nf_censoring_of(sample->residuals, sample->system.count);
  return all.censored > 0 && all.censored >= WORTH_INTERVALS * all.rows;
}

/* Whether least squares leaves more than the intervals' widths account for. */
static bool has_noise(const nf_sample *opened) {
  double squares = 0;
  double rounding = 0;
  for (const nf_block_fit *fit = opened->system.blocks;
       fit < opened->system.blocks + opened->system.count; fit++) {
    const nf_residuals *r = fit->rows;
    for (size_t i = 0; i < r->observations * (size_t)r->decisions; i++) {
      const double *kink = nf_kink_of(r, i / r->observations, i % r->observations);
      double width = (nf_dot(kink + 1, fit->beta, r->parameters) - kink[0]) *
                     nf_root_weight(r, i % r->observations);
      squares += fit->residual[i] * fit->residual[i];
      rounding += width * width / 3;
    }
  }
  return squares > LEAST_NOISE * rounding;
}

static bool is_same(const double *one, const double *other, size_t count) {
  for (size_t i = 0; one && other && i < count; i++) {
    if (fabs(one[i] - other[i]) > SAME_REACH * one[i]) return false;
  }
  return !one == !other;
}

bool nf_open_decisions(const nf_sample *sample, const double *theta, const nf_parallel *parallel,
                       nf_sample *opened, bool *changed, nf_error *error) {
  const nf_game_view *view = &sample->view;
  const nf_compiled_model *compiled = view->game->compiled;
  bool notched = compiled->notched && !view->decision_errors;
  nf_arena arena = {0};
  double *reach = NULL;
  *changed = false;
  if (opened->residuals && !notched) return true;
  bool ok = !notched || nf_reach_on_notches(view, theta, &arena, &reach);
  bool on_notch = reach;
  nf_sample wanted = *sample;
  ok = ok && (!(on_notch || is_often_censored(sample)) || nf_reach_on_grids(view, &arena, &reach));
  wanted.view.reach = reach;
  ok = ok || nf_out_of_memory(error);
  if (ok && !is_same(wanted.view.reach, opened->view.reach,
                     2 * view->game->panel->rows * (size_t)compiled->decision_count)) {
    nf_sample_free(opened);
    ok = nf_sample_select(&wanted, view->rounds, view->fitted, parallel, opened, error);
    nf_arena_absorb(&opened->arena, &arena);
    *changed = ok && (on_notch || has_noise(opened));
    if (!*changed) nf_sample_free(opened);
    if (!*changed) *opened = (nf_sample){0};
  }
  nf_arena_free(&arena);
  return ok;
}
