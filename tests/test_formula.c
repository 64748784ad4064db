/* The formula language and its derivatives, against values worked out by hand or by differences. */
#include "fit/inputs.h"
#include "tests/support/support.h"

static const char data[] =
    "r,p,x,w,my "
    "col,v.1\n0,a,1,7,0,0\n0,b,1,8,0,0\n0,c,1,9,0,0\n1,a,2,1,5,6\n1,b,3,2,0,0\n1,c,7,4,0,0\n2,a,2,"
    "1,0,0\n";

static const char links[] = "player,neighbour,weight\na,b,1\na,c,3\nb,a,2\nb,c,1\n";

static void evaluate(const nf_inputs *inputs, const nf_frame *frame) {
  nf_frame_run(&inputs->game, &inputs->compiled.checks, frame, NF_NEW_ROWS);
  nf_frame_run(&inputs->game, &inputs->compiled.regressors, frame, NF_NEW_ROWS);
}

/* The formula is the first parameter's term, in `round`. */
static const nf_role *open_formula(const char *formula, size_t round, nf_inputs *inputs,
                                   nf_frame *frame) {
  const char *model = FORMAT(
      "columns: {round: r, player: p}\ndecisions: x\nconstants: {k: 10}\nparameters: t\nconcave: "
      "false\n"
      "define: {twice: 2 * half, half: x / 2, team: w = 2}\nnetwork: {weight: weight}\n"
      "forecast: {test_fraction: 0}\nutility: >\n  t * (%s) - x^2",
      formula);
  nf_error error;
  nashfit_job *job = make_job(model, data);
  ck_assert(nashfit_job_set_network(job, &(nashfit_file){"links", links, sizeof links - 1},
                                    &error) == NASHFIT_OK);
  ck_assert_msg(nf_inputs_read(job->message, test_arena(), inputs, &error), "%s", error.message);
  ck_assert(nf_frame_create(&inputs->game, false, test_arena(), frame));
  nf_frame_open(&inputs->game, round, NULL, frame);
  evaluate(inputs, frame);
  return &inputs->compiled.roles[0];
}

static const struct {
  const char *formula;
  size_t round;
  double value;
} values[] = {
    {"-x^2", 1, -4},
    {"2^3^2", 1, 512},
    {"x^-1", 1, 0.5},
    {"x ** 3", 1, 8},
    {"8 / x / 2", 1, 2},
    {"9 - x - 1", 1, 6},
    {"1 + x * 3", 1, 7},
    {"1.5e1 + .5", 1, 15.5},
    {"k * w", 1, 10},
    {"`my col` + v.1", 1, 11},
    {"sum(x)", 1, 12},
    {"mean(x)", 1, 4},
    {"others_sum(x * w)", 1, 34},
    {"others_mean(x)", 1, 5},
    {"count()", 1, 3},
    {"of(x + w, \"a\")", 1, 3},
    {"lag(w) + lag(x)", 1, 8},
    {"sum(lag(w))", 1, 24},
    {"others_mean(x) + count()", 2, 1},
    {"log(exp(x)) * sqrt(9)", 1, 6},
    {"mean((x - mean(x))^2)", 1, 14.0 / 3},
    {"sum_by(x, team)", 1, 9},
    {"mean_by(x, team)", 1, 4.5},
    {"neighbours_sum(x)", 1, 24},
    {"neighbours_mean(x)", 1, 6},
    {"neighbours_mean(neighbours_mean(x))", 1, 11.0 / 12},
    {"x + neighbours_mean(x)", 2, 2},
    {"observed(x) * twice", 1, 4},
    {"others_sum(max(x - own(x), 2))", 1, 7},
    {"min(x, w) + abs(w - x)", 1, 2},
    {"if(w > 1.5 and not w = 20, log(w - 1.5), x)", 1, 2},
    {"(x <= 2) + (x < 2) + (x != 2 or w >= 1)", 1, 2},
    {"x * (p = \"a\")", 1, 2},
    {"lag(x * w + sum(w))", 1, 31},
    {"lag(w, 2)", 2, 7},
    {"ln(x) - log(2)", 1, 0},
    {"floor(-w / 2) + 10 * ceil(w / 4) + 100 * round(w / 2) + round(observed(x) - 0.6)", 1, 110},
    {"log(1 + exp(1000 * x)) / 1000", 1, 2},
    {"3 * exp(1000 * x) / (exp(1000 * x + log(2)) + exp(900 * x) + 5) > 1.4999", 1, 1},
    {"(exp(500 * x) - 1) / (exp(500 * x) + 1)", 1, 1},
    {"log((2 + exp(500 * x))^0.001)", 1, 1},
};

LOOP_TEST(has_its_value, COUNT(values)) {
  nf_inputs inputs = {0};
  nf_frame frame;
  const nf_role *role = open_formula(values[_i].formula, values[_i].round, &inputs, &frame);
  ASSERT_NEAR(nf_frame_value(&frame, role->terms[1], 0), values[_i].value, 1e-14);
  nf_arena_free(&inputs.arena);
}

static const char *const curved[] = {
    "x * log(x + w) / sqrt(x)",
    "exp(-x / 3) * x^2.5 + w^x + x^x",
    "x / sum(x)",
    "x * w / (2 + 3 * exp(x - 3)) + log(exp(x) + exp(w)) + (1 + exp(-x))^w",
    "x^2 * exp(900 * x) / (1 + exp(900 * x)) + x / (1 + w * exp(900 * x))",
    "(mean(x) - x)^2",
    "x * others_mean(x^2) * of(x^2, \"a\")",
    "others_sum(log(x + sum(x^2))) * x",
    "mean((x - mean(x * w))^3) / sum(exp(others_mean(x) / 9))",
    "sum_by(x * exp(-x / 4), team) / (1 + sum(exp(-x / 4)))",
    "(x - mean_by(x^2, team))^2",
    "x^2 * neighbours_mean(neighbours_sum(x^2))",
    "log(neighbours_sum(x * neighbours_mean(x)) + x)",
    "others_mean(max(x - own(x), 0)^3)",
    "neighbours_sum(sqrt(own(x) + x * w))",
    "if(x > 2.5, x^3, log(x)) + abs(x - 4) * x + min(x^2, 5 * w)",
    "twice^3 * observed(x) * lag(x)"};

LOOP_TEST(derivatives_match_differences, COUNT(curved)) {
  nf_inputs inputs = {0};
  nf_frame frame;
  const nf_role *role = open_formula(curved[_i], 1, &inputs, &frame);
  const int nodes[] = {role->terms[1], role->gradients[1], role->hessians[1]};
  for (size_t row = 0; row < 3; row++) {
    double at[3][3]; /* below, above and at the decision */
    double decision = *nf_frame_decision(&frame, 0, row);
    for (int side = 0; side < 3; side++) {
      *nf_frame_decision(&frame, 0, row) = decision + (side == 2 ? 0 : side ? 1e-5 : -1e-5);
      evaluate(&inputs, &frame);
      for (int order = 0; order < 3; order++)
        at[side][order] = nf_frame_value(&frame, nodes[order], row);
    }
    for (int order = 1; order < 3; order++) {
      ASSERT_NEAR(at[2][order], (at[1][order - 1] - at[0][order - 1]) / 2e-5,
                  1e-7 * (1 + fabs(at[2][order])));
    }
  }
  nf_arena_free(&inputs.arena);
}

TEST(a_parameter_inside_a_sum_is_the_players_own) {
  const char *head =
      "columns: {round: r, player: p}\ndecisions: x\nparameters: t\nestimators: cols\nutility: ";
  const nashfit_result *inside = fit(FORMAT("%sx * others_sum(t * x + w) - x^2", head), data);
  const nashfit_result *outside =
      fit(FORMAT("%sx * (t * others_sum(x) + others_sum(w)) - x^2", head), data);
  ASSERT_NEAR(value_of(inside, "b", "cols", "t"), value_of(outside, "b", "cols", "t"), 1e-13);
}
