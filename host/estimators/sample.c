#include "estimators/sample.h"

static const nf_regression *cut_short(const nf_regression *whole, size_t pools, size_t rounds,
                                      nf_arena *arena) {
  nf_regression *parts = NF_NEW(arena, nf_regression, pools);
  for (size_t pool = 0; pool < pools && !arena->failed; pool++) {
    (void)nf_regression_without(&whole[pool], nf_regression_find(&whole[pool], rounds),
                                whole[pool].observations, arena, &parts[pool]);
  }
  return parts;
}

bool nf_sample_take(const nf_game *game, const nf_regression *regressions, size_t rounds,
                    nf_noise_model noise, const nf_crew *crew, nf_sample *sample, nf_error *error) {
  size_t pools = game->panel->pools;
  sample->game = *game;
  sample->game.training_rounds = rounds;
  sample->regressions = rounds < game->training_rounds
                            ? cut_short(regressions, pools, rounds, &sample->arena)
                            : regressions;
  (void)nf_ties_find(game->panel, rounds, &sample->arena, &sample->ties);
  return nf_history_build(game, rounds, &sample->arena, &sample->history, error) &&
         nf_system_start(sample->regressions, pools, noise, crew, &sample->system, error);
}

void nf_sample_free(nf_sample *sample) {
  nf_system_free(&sample->system);
  nf_arena_free(&sample->arena);
}
