/* The parts of forecasts and scenarios, on tables small enough to work by hand. */
#include <math.h>

#include "forecast/bands.h"
#include "forecast/baselines.h"
#include "forecast/metrics.h"
#include "scenario/changes.h"
#include "scenario/comparison.h"
#include "tests/support/support.h"

/* p follows x ← 1 + x/2, and q stays at 5 but for its last round. */
static const nf_game *small_game(void) {
  return &inputs_of(
              "columns: {round: r, player: p}\ndecisions: x\nparameters: a\nutility: a * x - x^2 / "
              "2",
              "r,p,x\n1,p,18\n1,q,5\n2,p,10\n2,q,5\n3,p,6\n3,q,5\n4,p,4\n4,q,5\n5,p,3\n5,q,9\n")
              ->game;
}

TEST(baselines_and_their_errors_follow_their_definitions) {
  const nf_game *game = small_game();
  nf_history history;
  nf_forecast baselines[NF_BASELINES];
  nf_error error;
  ck_assert(nf_history_build(game, 4, test_arena(), &history, &error));
  ck_assert(nf_forecast_baselines(game, &history, 4, 5, test_arena(), baselines, &error));
  ASSERT_NEAR(baselines[NF_LAST].values[0], 4, 0);
  ASSERT_NEAR(baselines[NF_MEAN].values[0], 9.5, 1e-14);
  ASSERT_NEAR(baselines[NF_AR1].values[0], 3, 1e-14);
  nf_errors errors[4] = {{0}};
  nf_errors changes[4] = {{0}};
  baselines[NF_LAST].half_width = (double[]){2, 2};
  nf_forecast_errors(game, &baselines[NF_LAST], errors);
  ASSERT_NEAR(errors[2].squares, 1 + 16, 0);
  ck_assert_uint_eq(errors[2].covered, 1);
  ASSERT_NEAR(errors[3].absolute, 1.5, 0);
  ck_assert(nf_training_changes(&(nf_game_view){game, .rounds = 4}, changes, &error));
  ASSERT_NEAR(changes[0].absolute, 8 + 4 + 2, 0);
}

TEST(expected_shocks_come_from_earlier_rounds_alone) {
  const double shocks[] = {1, 2, 3, 4, 5, 6, 7, 8, 9, 10};
  double expected[10];
  ck_assert(nf_expect_shocks(small_game(), &(nf_persistence){0.5, 0, 0, 1}, 5, shocks, expected));
  for (size_t i = 0; i < 10; i++) ASSERT_NEAR(expected[i], i < 2 ? 0 : shocks[i - 2] / 2, 1e-15);
}

TEST(bands_find_each_players_own_normal_quantile) {
  nf_text *data = new_text();
  nf_text_add(data, "r,p,x\n");
  for (int i = 0; i < 8000; i++)
    nf_text_printf(data, "%d,p%d,%.6f\n", i / 2, i % 2, (1 + i % 2) * normal());
  const nf_game *game =
      &inputs_of(
           "columns: {round: r, player: p}\ndecisions: x\nparameters: a\nutility: a * x - x^2 / 2",
           data->bytes)
           ->game;
  nf_forecast zeros;
  nf_misses misses = {0};
  nf_band band;
  nf_error error;
  ck_assert(nf_forecast_create(game, "zeros", 0, 4000, test_arena(), &zeros, &error));
  ck_assert(nf_misses_add(game, &zeros, test_arena(), &misses) &&
            nf_band_find(game, &misses, test_arena(), &band));
  for (int player = 0; player < 2; player++)
    ASSERT_NEAR(band.half_width[player] / (1 + player), 1.96, 0.1);
}

TEST(changes_are_read_as_numbers_or_formulas) {
  nf_what_if w = {.question.changes = {(nf_pair[]){{"w *", "2"}, {"z+", "w / 2"}, {"c", "-1"}}, 3},
                  .model = (pb_model *)small_game()->compiled->model};
  nf_error error;
  ck_assert(nf_read_changes(&w, &error));
  nf_arena_absorb(test_arena(), &w.base.arena);
  ck_assert_str_eq(w.changes[0].name, "w");
  ck_assert(w.changes[0].operation == '*' && w.changes[1].operation == '+' &&
            w.changes[2].operation == '=');
  ASSERT_NEAR(w.changes[2].number, -1, 0);
  ck_assert_uint_eq(w.purpose.changes.count, 1);
}

TEST(a_comparison_pairs_the_replicates) {
  enum { DRAWS = 40 };
  const nf_game *game = small_game();
  nf_what_if w = {.model = (pb_model *)game->compiled->model,
                  .base = {.compiled = *game->compiled, .game = *game},
                  .panel = *game->panel};
  w.before = &w.base;
  w.changed = w.base;
  nf_levels players;
  nf_error error;
  ck_assert(nf_find_groups(&w, test_arena(), &players, &error));
  w.draws = DRAWS;
  w.shocks = (nf_shock_draws){1, .per_replicate = 1};
  w.weights = nf_mean_weights(game, test_arena());
  w.question = (nf_question){.confidence = 0.95, .parallel.threads = 1};
  nf_means means;
  ck_assert(nf_means_create(&w, &players, test_arena(), &means));
  for (int draw = 0; draw < DRAWS; draw++) {
    double values[NF_SIDES][10];
    for (int row = 0; row < 10; row++) {
      values[NF_BEFORE][row] = draw ? 100 * normal() : 0;
      values[NF_AFTER][row] =
          values[NF_BEFORE][row] + 1 + 2 * (row % 2) + (draw ? (draw - 20) / 19.0 : 0);
    }
    nf_outcome sides[] = {{.decisions = values[NF_AFTER]}, {.decisions = values[NF_BEFORE]}};
    nf_means_add(&means, (size_t)draw, 0, sides, 0, w.panel.rounds, 0);
  }
  uint8_t status[10] = {0};
  double utility[10] = {0};
  nf_outcomes outcomes = {.status = {status, status}, .utility = {utility, utility}};
  nf_comparison c;
  ck_assert(nf_compare(&w, &outcomes, &means, test_arena(), &c, &error));
  ASSERT_NEAR(c.items[0].after, 2, 1e-14);
  ASSERT_NEAR(c.items[0].lower, 1, 1e-12);
  ASSERT_NEAR(c.items[2].upper, 4, 1e-12);
}
