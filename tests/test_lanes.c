/* Equilibria in the SIMD lanes against the scalar solver. */
#include "equilibrium/round_batch.h"
#include "fit/inputs.h"
#include "tests/support/support.h"

static const struct {
  const char *utility;
  nf_approach approach;
} games[] = {{"x * (a * w + b * others_mean(x)) - x^2", NF_FROM_AFAR},
             {"x * (a * w + b * mean(x) - 0.1 * others_sum(w * x)) - w * x^2", NF_FROM_AFAR},
             {"4 * a * w * x^b / sum(x^b) - x", NF_FROM_NEARBY},
             {"(x - b * w / 4) * exp(-a * x) / (1 + sum(exp(-a * x)))", NF_FROM_NEARBY},
             {"x * (a * w + b * mean_by(x, g) / 2) - x^2", NF_FROM_NEARBY}};

static const char *uneven_rounds(void) {
  nf_text *data = new_text();
  nf_text_add(data, "r,p,x,w,g,f\n");
  for (int round = 0; round < 37; round++) {
    for (int player = 0; player < 3 + round % 7; player++)
      nf_text_printf(data, "%d,p%d,%.6f,%.6f,%d,%d\n", round, player, uniform(0.3, 0.9),
                     uniform(0.8, 2), player % 2, player == 4);
  }
  return data->bytes;
}

LOOP_TEST(the_lanes_agree_with_the_scalar_solver, COUNT(games)) {
  const nashfit_job *job = make_job(
      FORMAT("columns: {round: r, player: p, fixed: f}\ndecisions: {name: x, min: 0.2, max: 1.3}\n"
             "parameters: [a, b]\nby: all\nutility: %s",
             games[_i].utility),
      uneven_rounds());
  nf_inputs inputs = {0};
  nf_error error;
  nf_round_batch both[2];
  const double typical_size = 1;
  const double thetas[][2] = {{1.2, 0.7}, {1.25, 0.68}};
  ck_assert_msg(nf_inputs_read(job->message, test_arena(), &inputs, &error), "%s", error.message);
  for (int i = 0; i < 2; i++) {
    ck_assert(nf_batch_create(&inputs.game, &typical_size, test_arena(), &both[i]));
    both[i].scalar = true;
    ck_assert_uint_eq(nf_batch_open(&both[i], 0, 37, thetas[0], NULL), 37);
    nf_batch_solve(&both[i], NF_FROM_AFAR);
    both[i].frame.theta = thetas[1];
  }
  nf_batch_solve(&both[0], games[_i].approach);
  both[1].scalar = false;
  const nf_lane_round *rounds = nf_batch_solve_in_lanes(&both[1], games[_i].approach);
  ck_assert_ptr_nonnull(rounds);
  for (size_t round = 0; round < 37; round++) ck_assert(rounds[round].solved);
  for (size_t row = 0; row < both[0].frame.rows; row++)
    ASSERT_NEAR(both[1].frame.decisions[row], both[0].frame.decisions[row], 1e-8);
  nf_arena_free(&inputs.arena);
}
