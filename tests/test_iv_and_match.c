/* iv, match, best and the regret. */
#include "tests/support/support.h"

#define DUOPOLY SOURCE_DIR "/examples/duopoly/"
#define SIMULATE "nashfit simulate " DUOPOLY "model.yaml --parameters " DUOPOLY "parameters.csv "

static const char *const names[] = {"own", "cross", "base"};
static const double truth[2][3] = {{-1, 0.5, -1}, {-1, 0.3, 0.3}};

static const nashfit_result *fit_duopoly(const char *options, const char *estimators) {
  nashfit_job *job =
      make_job(read_text(DUOPOLY "model.yaml"), output_of(FORMAT(SIMULATE "%s", options)));
  set_key(job, "estimators", estimators);
  set_key(job, "bootstrap", "{replicates: 400, scheme: round}");
  return fit_job(job, "cpu", 0);
}

static const pb_estimate *parameter(const nashfit_result *result, const char *estimator, int i) {
  return estimate_of(result, i / 3 ? "south" : "north", estimator, names[i % 3]);
}

TEST(iv_and_match_recover_what_least_squares_misses) {
  const nashfit_result *result =
      fit_duopoly("--rounds 6000 --draw 'xi=normal(3,0.5)' --noise 0.5", "[cols, iv, match, best]");
  ck_assert(value_of(result, "north", "cols", "own") > -0.8);
  for (int i = 0; i < 12; i++) {
    const pb_estimate *row = parameter(result, i / 6 ? "iv" : "match", i % 6);
    ck_assert_str_eq(row->status, "ok");
    ck_assert(row->std_error < 0.08);
    ASSERT_NEAR(row->value, truth[i % 6 / 3][i % 3], 3.5 * row->std_error);
  }
  /* Exactly identified and linear, the two are one estimator, reached by different routes. */
  for (int i = 0; i < 6; i++)
    ASSERT_NEAR(parameter(result, "match", i)->std_error / parameter(result, "iv", i)->std_error, 1,
                0.01);
  const char *best = result->message->run->best;
  ck_assert(strcmp(best, "match") == 0 || strcmp(best, "iv") == 0);
  ASSERT_NEAR(value_of(result, "south", "best", "own"), value_of(result, "south", best, "own"), 0);
  ASSERT_NEAR(metric_of(result, "best", "(all)")->rmse, metric_of(result, best, "(all)")->rmse, 0);
  ck_assert(result->message->first_stages[0]->strength > 1000);
}

/* With xi this low, over a third of the prices are 0. */
TEST(a_decision_on_its_bound_is_an_inequality) {
  const nashfit_result *exact =
      fit_duopoly("--rounds 300 --draw 'xi=normal(0.4,1)'", "[cols, iv, match]");
  ck_assert(fabs(value_of(exact, "north", "cols", "own") + 1) > 0.05);
  for (int i = 0; i < 12; i++)
    ASSERT_NEAR(parameter(exact, i / 6 ? "iv" : "match", i % 6)->value, truth[i % 6 / 3][i % 3],
                1e-7);
  const nashfit_result *noisy =
      fit_duopoly("--rounds 8000 --draw 'xi=normal(0.4,1)' --noise 0.5", "iv");
  for (int i = 0; i < 6; i++) {
    const pb_estimate *row = parameter(noisy, "iv", i);
    ck_assert_str_eq(row->status, "ok");
    ck_assert(row->std_error < 0.03);
    ASSERT_NEAR(row->value, truth[i / 3][i % 3], 3.5 * row->std_error);
  }
}

TEST(one_shared_shock_identifies_nothing_but_still_forecasts) {
  nashfit_job *job = read_job(DUOPOLY "model.yaml", DUOPOLY "data.csv");
  set_key(job, "estimators", "[iv, match]");
  const nashfit_result *result = fit_job(job, "cpu", 0);
  for (int i = 0; i < 12; i++) {
    const pb_estimate *row = parameter(result, i / 6 ? "iv" : "match", i % 6);
    ck_assert_str_eq(row->status, "unidentified");
    ck_assert(!row->has_std_error && fabs(row->value) < 2); /* no drift */
  }
  ASSERT_CONTAINS(warnings_of(result), "too few instruments");
  ck_assert(pow(metric_of(result, "match", "(all)")->rmse / 0.2686314, 2) < 1.05);
}

TEST(weak_instruments_are_named) {
  nashfit_job *job = make_job(
      read_text(DUOPOLY "model.yaml"),
      output_of(SIMULATE
                "--rounds 300 --draw 'xi=normal(3,0.5)' --draw 'idle=normal(0,1)' --noise 0.5"));
  set_key(job, "estimators", "iv");
  set_key(job, "instruments", "['1', xi, idle]");
  ASSERT_CONTAINS(warnings_of(fit_job(job, "cpu", 0)), "weak for north, south");
}

static const char *contest(const char *test_fraction, const char *parameters,
                           const char *estimator) {
  return FORMAT(
      "columns: {round: r, player: p, pool: team}\ndecisions: {name: x, min: 0}\nforecast: "
      "{test_fraction: %s}\n"
      "parameters: %s\nutility: prize * v * x / sum(x) - x - cost * x^2\nestimators: "
      "%s\nbootstrap: {replicates: 0}",
      test_fraction, parameters, estimator);
}

/* match is at a minimum of the training error, which each nearby θ, pinned, must not undercut. The
 * contest is nonlinear, and has enough players for the low-rank derivative. */
TEST(match_minimises_the_training_error_of_a_nonlinear_game) {
  write_file("m.yaml", contest("0", "[prize, {name: cost, min: 0}]", "match"));
  const char *data = output_of(
      "nashfit simulate m.yaml --rounds 60 --players 12 --draw team=1 --draw 'v=uniform(1,3)' "
      "--set prize=10 --set cost=0.3 --noise 0.1");
  const nashfit_result *result = fit(read_text(scratch_path("m.yaml")), data);
  ASSERT_NEAR(result->message->run->match_shrinkage, 0, 0);
  double errors[5];
  const char *padded =
      FORMAT("%.*s0,player1,1,1,1\n%s", (int)strcspn(data, "\n") + 1, data, strchr(data, '\n') + 1);
  for (int i = 0; i < 5; i++) {
    double prize = value_of(result, "1", "match", "prize") * (i == 1 ? 1.002 : i == 2 ? 0.998 : 1);
    double cost = value_of(result, "1", "match", "cost") * (i == 3 ? 1.004 : i == 4 ? 0.996 : 1);
    const char *pinned =
        FORMAT("[{name: prize, min: %.17g, max: %.17g}, {name: cost, min: %.17g, max: %.17g}]",
               prize, prize, cost, cost);
    const char *two_rows =
        FORMAT("%s0,player2,1,1,1\n", padded); /* round 0 trains, and all the rest is forecast */
    errors[i] = metric_of(fit(contest("0.99", pinned, "cols"), two_rows), "cols", "(all)")->rmse;
    ck_assert(i == 0 || errors[i] > errors[0]);
  }
}

TEST(shrinkage_pools_players_who_are_alike_and_seldom_seen) {
  write_file("m.yaml",
             "columns: {round: r, player: p}\ndecisions: x\nparameters: [a, b, c]\nutility: x * (a "
             "* u + b * v + c) - x^2 / 2\nestimators: [cols, match]");
  const nashfit_result *result =
      fit(read_text(scratch_path("m.yaml")),
          output_of("nashfit simulate m.yaml --rounds 25 --players 30 --draw 'u=normal(0,1)' "
                    "--draw 'v=normal(0,1)' --set a=1 --set b=2 --set c=3 --noise 1"));
  ck_assert_str_eq(result->message->run->match_target, "common");
  ck_assert(metric_of(result, "match", "(all)")->rmse < metric_of(result, "cols", "(all)")->rmse);
}

/* With utility t·x·a − x²/2, the best response is t·a, and half the squared gap is forgone. `a` has
 * no own decision in it, however it is written. */
LOOP_TEST(regret_is_against_the_others_observed_decisions, 2) {
  const nashfit_result *result =
      fit(FORMAT("columns: {round: r, player: p}\ndecisions: {name: x, max: 7}\nparameters: {name: "
                 "t, min: 2, max: 2}\n"
                 "utility: t * x * %s - x^2 / 2\nestimators: cols\nforecast: {test_fraction: 0}",
                 _i ? "(sum(mean(x)) - x)" : "others_sum(x)"),
          "r,p,x\n1,a,1\n1,b,3\n2,a,2\n2,b,4\n");
  nf_table table = parse_table(file_of(result, "regret.csv"));
  ASSERT_NEAR(number(&table, 0, "mean_forgone"), (12.5 + 17.5) / 2,
              1e-9); /* the second stops at the bound */
  ASSERT_NEAR(number(&table, 0, "most_forgone"), 17.5, 1e-9);
  ASSERT_NEAR(number(&table, 1, "mean_forgone"), 0.25, 1e-9);
  ASSERT_NEAR(number(&table, 1, "mean_distance"), 0.5, 1e-9);
}

TEST(the_summary_leads_with_best_and_says_why) {
  const char *summary = output_of("nashfit fit " DUOPOLY "model.yaml " DUOPOLY
                                  "data.csv --out o --replicates 100 --verbose | tr -s '\\n ' ' '");
  ASSERT_CONTAINS(summary, "What will they do? (best) - best is ");
  ASSERT_CONTAINS(summary, ", which forecast best in cross-validation");
  ASSERT_CONTAINS(summary, "do not cover the bias");
  const char *walk = output_of(
      "(echo r,p,x; seq 60 | sed 's/.*/&,a,&/') > d.csv; echo '{columns: {round: r, player: p}, "
      "decisions: x, "
      "parameters: t, utility: t * x - x^2}' > m.yaml; nashfit fit m.yaml d.csv --out o --verbose "
      "| tr -s "
      "'\\n ' ' '");
  ASSERT_CONTAINS(walk, "It does not beat the baseline ar1");
}
