#include "fit/answers.h"

bool nf_answers_find(const nf_sample *sample, const nf_settings *settings,
                     const nf_validation *validation, const nf_estimates *estimates,
                     const nf_crew *crew, nf_arena *arena, nf_answers *answers, nf_error *error) {
  const nf_game *game = &sample->game;
  size_t first = game->training_rounds;
  size_t end = game->panel->rounds;
  *answers = (nf_answers){.count = settings->estimator_count,
                          .lead = answers->items,
                          .regrets = NF_NEW(arena, nf_regret, game->panel->players)};
  if (!nf_forecast_baselines(game, &sample->history, first, end, arena, answers->baselines, error))
    return false;
  for (size_t i = 0; i < answers->count; i++) {
    nf_answer *answer = &answers->items[i];
    answer->asked = settings->estimators[i];
    answer->used = nf_resolve(validation, answer->asked);
    answer->estimate = nf_estimate_of(estimates, answer->used);
    answer->theta = nf_theta_of(game, &sample->system, answer->estimate->beta, arena);
    if (answer->asked == settings->lead) answers->lead = answer;
    if (!nf_forecast_create(game, answer->asked->name, first, end, arena, &answer->forecast,
                            error) ||
        !nf_forecast_equilibria(game, &sample->history, answer->theta, &answers->baselines[NF_LAST],
                                crew, &answer->forecast, error))
      return false;
  }
  return nf_measure_regret(game, &sample->history, answers->lead->theta, crew, answers->regrets,
                           error);
}
