/* `nashfit forecast` and `nashfit design`. */
#include "tests/support/support.h"

#define LIGHTING SOURCE_DIR "/examples/lighting/"

/* x = (t·w·k + others) / 2, exactly, with t = 3. */
static void fit_exact_game(void) {
  write_file(
      "m.yaml",
      "columns: {round: r, player: p, fixed: f}\ndecisions: x\nconstants: {k: 1}\nparameters: t\n"
      "utility: x * (t * w * k + others_sum(x)) - x^2");
  (void)output_of(
      "nashfit simulate m.yaml --rounds 20 --players a,b --draw 'w=uniform(1,2)' --set t=3 --out "
      "d.csv && "
      "nashfit fit m.yaml d.csv --replicates 20 --out fit");
  write_file("new.csv", "r,p,w,f\n1,a,1,0\n1,b,2,0\n");
  write_file("fixed.csv", "r,p,w,f,x\n1,a,1,0,\n1,b,,1,7\n");
}

static const struct {
  const char *options;
  double first;
} scenarios[] = {{"new.csv", 4},
                 {"new.csv --set k=2", 8},
                 {"new.csv --set w=1", 3},
                 {"new.csv --set 'w*=3' --set k+=1", 24},
                 {"new.csv --pin b=-1", 1},
                 {"new.csv --set k=0", 0},
                 {"fixed.csv", 5},
                 {"fixed.csv --set x=1", 2},
                 {"new.csv --estimator cols", 4}};

LOOP_TEST(changes_move_the_equilibrium, COUNT(scenarios)) {
  fit_exact_game();
  nf_table table = parse_table(
      output_of(FORMAT("nashfit forecast fit %s --out f.csv && cat f.csv", scenarios[_i].options)));
  ASSERT_NEAR(number(&table, 0, "forecast"), scenarios[_i].first, 1e-8);
  ASSERT_NEAR(number(&table, 0, "upper"), scenarios[_i].first, 1e-8);
  ck_assert_str_eq(cell(&table, 0, "observed"), "");
}

static const char *const misuses[][2] = {
    {"forecast fit new.csv --set kk=1",
     "not a constant or a column that the model uses, nor a parameter"},
    {"forecast fit new.csv --set x=1", "pin a player"},
    {"forecast fit new.csv --pin c=1", "no player 'c'"},
    {"forecast fit new.csv --estimator correlated_cols", "it has cols"},
    {"forecast fit new.csv --keep-residuals", "needs every row's decisions"},
    {"forecast fit <(echo r,p,w,f; echo 1,c,1,0)", "no estimate for 'c'"},
    {"forecast absent new.csv", "absent/result.pb"},
    {"design fit new.csv --lever k=2:1 --maximize x", "LOW:HIGH"},
    {"design fit new.csv --lever z=1:2 --maximize x", "'z' is not a constant"},
    {"design fit new.csv --lever k=1:2 --maximize 'x + y'", "unknown name 'y'"},
    {"design fit new.csv --lever k=1:2", "one of --maximize"}};

LOOP_TEST(misuse_is_named, COUNT(misuses)) {
  fit_exact_game();
  outcome run = shell(FORMAT("nashfit %s", misuses[_i][0]));
  ck_assert_int_eq(run.status, 2);
  ASSERT_CONTAINS(run.err, misuses[_i][1]);
}

TEST(forecasts_match_the_fits_and_kept_residuals_give_back_the_data) {
  (void)output_of("nashfit fit " LIGHTING "model.yaml " LIGHTING
                  "data.csv --replicates 60 --estimators cfgls --out fit");
  const char *plain = output_of("nashfit forecast fit " LIGHTING "data.csv --threads 1");
  ck_assert(strcmp(plain, output_of("nashfit forecast fit " LIGHTING "data.csv --threads 3")) == 0);
  nf_table all = parse_table(plain);
  nf_table held_out = parse_table(output_of("grep -E '^round|,cfgls,' fit/forecasts.csv"));
  double width = 0;
  for (size_t i = 0; i < held_out.rows; i++) {
    size_t row = all.rows - held_out.rows + i;
    ASSERT_NEAR(number(&all, row, "forecast"), number(&held_out, i, "forecast"), 1e-12);
    width += number(&all, row, "upper") - number(&all, row, "lower");
  }
  ck_assert(width > 0.5 * (double)held_out.rows);
  nf_table kept =
      parse_table(output_of("nashfit forecast fit " LIGHTING "data.csv --keep-residuals"));
  for (size_t row = 0; row < kept.rows; row++) {
    ASSERT_NEAR(number(&kept, row, "forecast"), number(&kept, row, "observed"), 1e-9);
    ASSERT_NEAR(number(&kept, row, "lower"), number(&kept, row, "observed"), 1e-9);
  }
}

/* mean(x) = 3wk, so the objective is −(3wk − 6)² − (k − 1)² − (w − 2)², which peaks at k = 1, w
 * = 2. */
TEST(design_finds_the_peak_over_two_levers) {
  fit_exact_game();
  ASSERT_CONTAINS(output_of("nashfit design fit new.csv --lever k=0:3 --lever w=0:5 --out d "
                            "--maximize '-0.01 * (mean(x) - 6)^2 - (k - 1)^2 - (w - 2)^2'"),
                  "set k = ");
  nf_table table = parse_table(read_text(scratch_path("d/design.csv")));
  ASSERT_NEAR(number(&table, 0, "setting"), 1, 0.02);
  ASSERT_NEAR(number(&table, 1, "setting"), 2, 0.02);
  ck_assert_uint_eq(parse_table(read_text(scratch_path("d/response.csv"))).rows, 26);
  ASSERT_CONTAINS(read_text(scratch_path("d/design.html")), "<svg role='img'");
}

/* x = t·k with t uncertain, and the objective x − k²/2 peaks at k = t: the mean, or the lowest
 * decile. */
TEST(the_worst_decile_is_more_cautious) {
  write_file("m.yaml",
             "columns: {round: r, player: p}\ndecisions: x\nconstants: {k: 1}\nparameters: "
             "t\nutility: x * t * k - x^2 / 2\nestimators: bagging");
  (void)output_of(
      "nashfit simulate m.yaml --rounds 20 --players a --set t=2 --noise 2 --out d.csv && nashfit "
      "fit m.yaml d.csv --out fit");
  nf_table estimates = parse_table(read_text(scratch_path("fit/estimates.csv")));
  for (int cautious = 0; cautious < 2; cautious++) {
    nf_table table =
        parse_table(output_of(FORMAT("nashfit design fit d.csv --lever k=0:5 --maximize 'x - k^2 / "
                                     "2' --replicates 1000 %s --out d >/dev/null; "
                                     "cat d/design.csv",
                                     cautious ? "--worst-decile" : "")));
    double std_error = number(&estimates, 0, "std_error");
    ASSERT_NEAR(number(&table, 0, "setting"),
                number(&estimates, 0, "value") - 1.28 * cautious * std_error, 0.2 * std_error);
  }
}
