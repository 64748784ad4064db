#include "scenario/assumptions.h"

#include <string.h>

#include "result/view.h"
#include "scenario/shocks/kept.h"

static bool choose(const char *flag, const char *given, const char *const *words, int count,
                   int *chosen, nf_error *error) {
  if (!given) return true;
  for (*chosen = 0; *chosen < count; ++*chosen) {
    if (strcmp(given, words[*chosen]) == 0) return true;
  }
  nf_error_set(error, NASHFIT_BAD_INPUT, "%s: '%.40s' is not", flag, given);
  for (int i = 0; i < count; i++)
    nf_error_append(error, "%s %s", i == 0 ? "" : i + 1 < count ? "," : " or", words[i]);
  return false;
}

bool nf_choose_assumptions(nf_what_if *w, nf_error *error) {
  static const char *const shocks[] = {"zero", "draw", "keep"};
  static const char *const lags[] = {"observed", "simulated"};
  const nf_question *question = &w->question;
  const nf_estimator *estimator = nf_estimator_find(w->estimator);
  int simulates = estimator && estimator->method->whole_sample;
  int mode = simulates ? NF_DRAWN_SHOCKS : NF_ZERO_SHOCKS;
  if (!choose("--shocks", question->shocks, shocks, 3, &mode, error) ||
      !choose("--lags", question->lags, lags, 2, &simulates, error))
    return false;
  w->mode = (nf_shock_mode)mode;
  w->simulates_lags = simulates;
  return true;
}

static bool has_fed_lags(const nf_compiled_model *compiled) {
  bool fed = false;
  for (size_t l = 0; l < compiled->lag_count; l++) fed |= compiled->lags[l].fed;
  return fed;
}

/* Whether all that is asked is linear in the shocks, so that its mean is its value at their mean.
 */
static bool is_linear(const nf_what_if *w, const nf_compiled_model *compiled) {
  bool linear = (compiled->affine || w->law.of_decisions) && compiled->constraint_count == 0 &&
                !(w->simulates_lags && has_fed_lags(compiled)) && !compiled->reads_played;
  for (size_t r = 0; r < compiled->role_count; r++) linear &= compiled->roles[r].slack_count == 0;
  for (int m = 0; m < compiled->measure_count; m++) {
    const nf_node *node = &compiled->graph.nodes[compiled->measures[m]];
    linear &= !node->moving && !node->shocked;
  }
  return linear;
}

static bool holds_any(const nf_what_if *w, bool *holds, nf_error *error) {
  nf_kept_shocks kept = {0};
  bool ok = nf_kept_shocks_create(&w->base, &w->law, &kept, error) &&
            nf_kept_shocks_find(&kept, w->thetas, SIZE_MAX, true, error);
  *holds = kept.count > 0;
  nf_arena_free(&kept.arena);
  return ok;
}

bool nf_prepare_shocks(nf_what_if *w, nf_error *error) {
  const nf_question *question = &w->question;
  nf_arena *arena = &w->base.arena;
  bool keeps = w->mode == NF_KEPT_SHOCKS;
  w->shocks = (nf_shock_draws){1, .per_replicate = 1};
  if (!nf_read_shock_law(question->result, nf_stands_for(question->result, w->estimator),
                         &w->base.game, w->aliases, nf_is_counterfactual(question) || keeps, arena,
                         &w->law))
    return nf_out_of_memory(error);
  bool draws = keeps ? nf_needs_kept_shocks(&w->base.compiled, &w->law)
                     : w->mode == NF_DRAWN_SHOCKS && !(is_linear(w, &w->before->compiled) &&
                                                       is_linear(w, &w->changed.compiled));
  if (draws && !w->law.covariances &&
      !(nf_scenario_needs_decisions(&w->base, "drawing shocks, of which the stored fit has no law,",
                                    error) &&
        nf_estimate_shock_law(&w->base, w->thetas, arena, &w->law, error)))
    return false;
  if (draws && keeps && !holds_any(w, &draws, error)) return false;
  return !draws ||
         nf_draw_shocks(&w->base.game, keeps ? NULL : &w->law, question->objective, arena,
                        &w->shocks) ||
         nf_out_of_memory(error);
}

void nf_describe_assumptions(const nf_what_if *w, nf_text *out) {
  size_t samples = w->shocks.samples;
  if (w->mode == NF_KEPT_SHOCKS) {
    nf_text_add(out, "Each row keeps its shock");
    if (samples > 1)
      nf_text_printf(out, ", averaged over %zu draws where a bound or a kink hides it", samples);
  } else if (samples > 1) {
    nf_text_printf(out, "Averaged over %zu draws of the shocks, from %s", samples,
                   w->shocks.resampled ? "the fit's residuals" : "their normal law");
  } else {
    nf_text_add(out, w->mode == NF_DRAWN_SHOCKS
                         ? "Averaged over the shocks, which is exact in this linear game"
                     : w->persistence ? "The shocks are held at what the earlier ones foretell"
                                      : "The shocks are held at zero");
  }
  if (has_fed_lags(&w->base.compiled))
    nf_text_add(out, w->simulates_lags ? "; the change carries on through lag()"
                                       : "; lagged decisions are held as observed");
  nf_text_add(out, ".\n");
  const nf_compiled_model *compiled = &w->changed.compiled;
  for (size_t e = 0; e < compiled->solved_count; e++)
    nf_text_printf(out, "The equation %.60s keeps its residual, and is solved again for %.60s.\n",
                   compiled->solved[e].name, compiled->columns.items[compiled->solved[e].column]);
  if (nf_weight_column(&w->before->game) >= 0)
    nf_text_printf(out, "Means are weighted by %.60s.\n", w->model->columns->weight);
}
