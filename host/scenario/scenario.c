#include "scenario/scenario.h"

#include <math.h>
#include <string.h>

#include "game/bind.h"
#include "game/validate.h"
#include "model/compile.h"

bool nf_scenario_compile(const pb_model *model, nf_source source, nf_purpose purpose,
                         nf_scenario *scenario, nf_error *error) {
  purpose.hypothetical = true;
  return nf_model_compile(model, source, purpose, &scenario->arena, &scenario->compiled, error);
}

bool nf_scenario_needs_decisions(const nf_scenario *scenario, const char *reader, nf_error *error) {
  const bool *first = memchr(scenario->unobserved, true, scenario->panel.rows);
  return !first || nf_panel_reject(&scenario->panel, (size_t)(first - scenario->unobserved), -1,
                                   error, "%s needs every row's decisions", reader);
}

bool nf_scenario_adopt(nf_scenario *scenario, const nf_panel *panel, nf_error *error) {
  nf_arena *arena = &scenario->arena;
  size_t d = (size_t)scenario->compiled.decision_count;
  (void)nf_panel_copy(panel, false, arena, &scenario->panel);
  if (panel->whole) (void)nf_panel_copy(panel->whole, false, arena, &scenario->whole);
  scenario->start = NF_MATRIX(arena, panel->players, d);
  scenario->unobserved = NF_NEW(arena, bool, panel->rows);
  for (size_t a = 0; a < d; a++) scenario->observed[a] = panel->columns[a].values;
  if (!nf_arena_ok(arena, error)) return false;
  for (size_t i = 0; i < panel->players * d; i++) scenario->start[i] = NAN;
  return nf_arena_ok(arena, error);
}

void nf_scenario_start_as_fitted(nf_scenario *scenario, const pb_sample *sample) {
  size_t d = (size_t)scenario->compiled.decision_count;
  double mean[NF_MAX_DECISIONS] = {0};
  for (size_t i = 0; i < sample->n_players; i++) {
    int player = nf_panel_find(scenario->panel.player_names, scenario->panel.players,
                               sample->players[i]->name);
    if (player >= 0)
      memcpy(scenario->start + (size_t)player * d, sample->players[i]->training_mean,
             d * sizeof(double));
    for (size_t a = 0; a < d; a++)
      mean[a] += sample->players[i]->training_mean[a] / (double)sample->n_players;
  }
  for (size_t i = 0; i < scenario->panel.players * d; i++) {
    if (isnan(scenario->start[i])) scenario->start[i] = mean[i % d];
  }
}

static double within(const nf_variable *decision, double start) {
  if (!isnan(start)) return fmin(fmax(start, decision->min), decision->max);
  if (isfinite(decision->min) && isfinite(decision->max))
    return (decision->min + decision->max) / 2;
  return fmin(fmax(1, decision->min + 1), decision->max - 1);
}

static void guess_outcomes(const nf_panel *panel, int column) {
  double *values = panel->columns[column].values;
  for (const size_t *start = panel->round_start; start < panel->round_start + panel->rounds;
       start++) {
    for (size_t row = start[0]; row < start[1]; row++) {
      if (isnan(values[row])) values[row] = nf_outcome_guess(start[1] - start[0]);
    }
  }
}

bool nf_scenario_bind(nf_scenario *scenario, const nf_game *like, nf_error *error) {
  const nf_panel *panel = &scenario->panel;
  nf_game *game = &scenario->game;
  size_t d = (size_t)scenario->compiled.decision_count;
  if (!nf_game_bind(&scenario->compiled, panel, like, &scenario->arena, game, error)) return false;
  for (size_t a = 0; a < d; a++) {
    double largest = 0;
    for (size_t player = 0; player < panel->players; player++) {
      double *start = &scenario->start[player * d + a];
      *start = within(&nf_role_of_pool(game, panel->pool[player])->decisions[a], *start);
      largest = fmax(largest, fabs(*start));
    }
    scenario->typical_size[a] = largest > 0 ? largest : 1;
    for (size_t row = 0; row < panel->rows; row++) {
      if (panel->fixed[row] || !isnan(panel->columns[a].values[row])) continue;
      panel->columns[a].values[row] = scenario->start[panel->player[row] * d + a];
      scenario->unobserved[row] = true;
    }
  }
  for (size_t e = 0; e < scenario->compiled.solved_count; e++) {
    if (!scenario->sources[e]) scenario->sources[e] = game;
    if (scenario->compiled.purpose.generates)
      guess_outcomes(panel, scenario->compiled.solved[e].column);
  }
  for (size_t r = 0; r < scenario->compiled.role_count && !scenario->compiled.purpose.generates;
       r++) {
    if (scenario->compiled.graph.nodes[scenario->compiled.roles[r].utility].observes &&
        !nf_scenario_needs_decisions(scenario, "observed()", error))
      return false;
  }
  /* Again, so that the lags see the stand-ins. */
  if (scenario->compiled.lag_count > 0 &&
      !nf_game_bind(&scenario->compiled, panel, like, &scenario->arena, game, error))
    return false;

  return nf_game_validate(game, error);
}
