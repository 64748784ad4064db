#include "fit/answers.h"

/* A winner whose intervals ignore its bias takes those of the choice's first base. */
static const nf_estimate *estimate_for(const nf_sample *sample, const nf_estimates *estimates,
                                       const nf_answer *answer, nf_arena *arena, nf_error *error) {
  const nf_estimate *own = nf_estimate_of(estimates, answer->used);
  if (own->inference.intervals || !answer->asked->method->robust) return own;
  const nf_estimator *source = nf_estimator_find(answer->asked->builds_on[0]);
  if (nf_estimate_of(estimates, source)->sample != sample) return own; /* its blocks differ */
  nf_estimate *copy = NF_CLONE(arena, nf_estimate, own, 1);
  return nf_arena_ok(arena, error) &&
                 nf_estimate_borrow(nf_estimate_of(estimates, source), source->name,
                                    "the paper's estimators are biased", arena, copy, error)
             ? copy
             : NULL;
}

bool nf_answers_find(const nf_sample *sample, const nf_settings *settings,
                     const nf_validation *validation, const nf_estimates *estimates,
                     const nf_parallel *parallel, nf_arena *arena, nf_answers *answers,
                     nf_error *error) {
  const nf_game_view *view = &sample->view;
  size_t first = view->rounds;
  size_t end = view->game->panel->rounds;
  *answers = (nf_answers){.count = settings->estimator_count, .lead = answers->items};
  if (!nf_forecast_baselines(view->game, &sample->history, first, end, arena, answers->baselines,
                             error))
    return false;
  for (size_t i = 0; i < answers->count; i++) {
    nf_answer *answer = &answers->items[i];
    answer->asked = settings->estimators[i];
    answer->used = nf_resolve(validation, answer->asked);
    answer->estimate = estimate_for(sample, estimates, answer, arena, error);
    if (!answer->estimate) return false;
    const nf_sample *own = answer->estimate->sample;
    bool whole = answer->used->method->whole_sample;
    if (answer->asked == settings->lead) answers->lead = answer;
    if (whole || (answer->asked == settings->lead && !answers->headline))
      answers->headline = answer;
    if (whole || answer->asked == settings->lead)
      answer->regrets = NF_NEW(arena, nf_regret, view->game->panel->players);
    if (whole)
      answer->responses = NF_MATRIX(arena, nf_training_rows(&own->view),
                                    (size_t)view->game->compiled->decision_count);
    if (!nf_arena_ok(arena, error) ||
        (answer->regrets &&
         !nf_measure_regret(&own->view, &own->history, answer->estimate->theta, parallel,
                            answer->regrets, answer->responses, error)))
      return false;
    if (whole || nf_needs_own_round(view->game->compiled)) continue;
    if (!nf_forecast_create(view->game, answer->asked->name, first, end, arena, &answer->forecast,
                            error))
      return false;
    answer->forecast.is_shown = true;
    if (!nf_forecast_equilibria(
            view->game, &sample->history,
            (nf_belief){answer->estimate->theta, answer->estimate->persistence, NULL},
            &answers->baselines[NF_LAST], parallel, &answer->forecast, error))
      return false;
    answer->forecast.half_width = validation->bands[nf_estimator_index(answer->used)].half_width;
  }
  for (size_t b = 0; b < NF_BASELINES; b++)
    answers->baselines[b].half_width = validation->baseline_bands[b].half_width;
  return true;
}
