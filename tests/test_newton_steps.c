/* Points at which plain Newton steps on a round's conditions would stall. */
#include "equilibrium/newton.h"
#include "equilibrium/solve.h"
#include "tests/support/support.h"

static const double typical_size = 1;

/* Plain Newton steps go back and forth over this kink, on which both players belong. */
TEST(a_step_that_overshoots_a_steep_kink_stops_on_it) {
  const nf_inputs *inputs = inputs_of(
      "columns: {round: r, player: p}\ndecisions: x\nparameters: a\nby: all\nforecast: "
      "{test_fraction: 0}\n"
      "utility: x * (a + others_mean(x) / 2) - x^2 / 2 - 50 * max(x - 1, 0)",
      "r,p,x\n1,a,0.2\n1,b,0.4\n");
  const double theta[] = {2, 0};
  nf_solver solver;
  ck_assert(nf_solver_create(&inputs->game, &typical_size, test_arena(), &solver));
  nf_solver_open(&solver, 0, theta, NULL);
  nf_solver_resume(&solver, (double[]){0.2, 0.4});
  solver.frame.softness = 1e-3;
  ck_assert(nf_newton_iterate(&solver, (nf_newton_options){.steps = 6}) < 1e-10);
  ASSERT_NEAR(solver.point[0], 1, 5e-3);
  ASSERT_NEAR(solver.point[1], 1, 5e-3);
}

/* Both players start on their constraints, and would rather be inside. */
TEST(a_constraint_with_no_multiplier_lets_go) {
  const nf_inputs *inputs = inputs_of(
      "columns: {round: r, player: p}\ndecisions: x\nparameters: a\nby: all\nforecast: "
      "{test_fraction: 0}\n"
      "utility: x * (a + others_mean(x) / 2) - x^2 / 2\nconstraints: x <= room",
      "r,p,x,room\n1,a,0.2,3\n1,b,0.4,4\n");
  const double theta[] = {1, 0};
  nf_solver solver;
  ck_assert(nf_solver_create(&inputs->game, &typical_size, test_arena(), &solver));
  nf_solver_open(&solver, 0, theta, NULL);
  nf_solver_resume(&solver, (double[]){3, 0, 4, 0});
  ck_assert(nf_newton_iterate(&solver, (nf_newton_options){.steps = 4}) < 1e-12);
  ASSERT_NEAR(solver.point[0], 2, 1e-12);
  ASSERT_NEAR(solver.point[2], 2, 1e-12);
}
