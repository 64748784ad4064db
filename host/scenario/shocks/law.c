#include "scenario/shocks/law.h"

#include <string.h>

#include "kernels/common/small.h"

const pb_noise_law *nf_noise_law_of(const pb_result *result, const char *estimator) {
  for (size_t i = 0; i < result->n_noise_laws; i++) {
    if (strcmp(result->noise_laws[i]->estimator, estimator) == 0) return result->noise_laws[i];
  }
  return NULL;
}

static double *find_means(const nf_game *game, const pb_noise_mean *mean, nf_arena *arena) {
  size_t d = (size_t)game->compiled->decision_count;
  double *means = NF_MATRIX(arena, game->panel->rows, d);
  for (size_t c = 0; means && c < mean->n_column; c++) {
    int column = nf_names_find(&game->compiled->columns, mean->column[c]);
    for (size_t row = 0; column >= 0 && row < game->panel->rows; row++) {
      double gap = game->columns[column][row] - mean->centre[c];
      if (isfinite(gap)) nf_add_scaled(means + row * d, gap, mean->slope + c * d, (int)d);
    }
  }
  return means;
}

const pb_noise_law *nf_law_for(const pb_result *result, const char *estimator) {
  const pb_noise_law *stored = nf_noise_law_of(result, estimator);
  for (size_t i = result->n_noise_laws; !stored && i-- > 0;) {
    if (result->noise_laws[i]->errors != NF_DECISION_ERRORS) stored = result->noise_laws[i];
  }
  return stored;
}

bool nf_read_shock_law(const pb_result *result, const char *estimator, const nf_game *game,
                       nf_aliases aliases, bool tied, nf_arena *arena, nf_shock_law *law) {
  const nf_panel *panel = game->panel;
  size_t d = (size_t)game->compiled->decision_count;
  const pb_noise_law *stored = nf_law_for(result, estimator);
  *law = (nf_shock_law){stored,
                        stored && stored->errors == NF_DECISION_ERRORS,
                        stored ? stored->n_covariance / (d * d) : 1,
                        stored ? stored->covariance : NULL,
                        NF_NEW(arena, uint32_t, panel->players),
                        .known_as = NF_NEW(arena, uint32_t, panel->players),
                        .aliases = aliases};
  if (!stored || arena->failed) return !arena->failed;
  for (size_t player = 0; player < panel->players; player++)
    law->known_as[player] = (uint32_t)result->sample->n_players;
  for (uint32_t i = 0; i < result->sample->n_players; i++) {
    int player =
        nf_panel_find(panel->player_names, panel->players, result->sample->players[i]->name);
    if (player >= 0) law->known_as[player] = i;
  }
  for (size_t player = 0; player < panel->players; player++)
    law->of[player] = stored->law[law->known_as[player]];
  pb_noise_mean own = {.n_column = stored->n_column,
                       .column = stored->column,
                       .centre = stored->centre,
                       .slope = stored->slope};
  /* Made data must keep its instruments valid. */
  law->wider = game->compiled->purpose.generates ? stored->given_instruments : NULL;
  if (tied && stored->n_column > 0)
    law->means = find_means(game, law->wider ? law->wider : &own, arena);
  return !arena->failed;
}

double nf_noise_scale(const nf_shock_law *law, size_t replicate, size_t index) {
  size_t count = law->stored ? law->stored->scales.len / sizeof(double) / law->count : 0;
  double scale = 1;
  if (replicate < count)
    memcpy(&scale, law->stored->scales.data + (replicate * law->count + index) * sizeof scale,
           sizeof scale);
  return scale;
}
