/* `nashfit simulate`, and the correlated estimators on what it makes. */
#include "tests/support/support.h"

#define DUOPOLY SOURCE_DIR "/examples/duopoly/"
#define SIMULATE "nashfit simulate " DUOPOLY "model.yaml --parameters " DUOPOLY "parameters.csv "

TEST(without_noise_the_fit_is_exact) {
  const nashfit_result *result = fit(read_text(DUOPOLY "model.yaml"),
                                     output_of(SIMULATE "--rounds 30 --draw 'xi=uniform(1, 3)'"));
  ASSERT_NEAR(value_of(result, "north", "cols", "cross"), 0.5, 1e-10);
  ASSERT_NEAR(value_of(result, "south", "cols", "base"), 0.3, 1e-10);
}

LOOP_TEST(the_parameters_columns_may_come_in_any_order, 2) {
  const char *rounds = _i ? DUOPOLY "data.csv" : "--rounds 5 --draw 'xi=uniform(1, 3)'";
  const char *turned =
      output_of(FORMAT("awk -F, -v OFS=, '{print $4, $2, $1, $3}' " DUOPOLY "parameters.csv | "
                       "nashfit simulate " DUOPOLY "model.yaml %s --parameters -",
                       rounds));
  ck_assert(strcmp(turned, output_of(FORMAT(SIMULATE "%s", rounds))) == 0);
}

TEST(noise_is_in_the_marginal_utility) {
  const char *command =
      SIMULATE "--rounds 4000 --shared 'xi=normal(4,0.5)' --noise 0.5 --set nu=1 --seed 4";
  const char *text = output_of(command);
  nf_table table = parse_table(text);
  double sum = 0, squares = 0, covariate = 0;
  for (size_t row = 0; row < table.rows; row += 2) {
    double marginal = -2 * number(&table, row, "price") + 0.5 * number(&table, row + 1, "price") -
                      1 + number(&table, row + 1, "xi");
    sum += marginal;
    squares += marginal * marginal;
    covariate += number(&table, row, "xi");
  }
  ASSERT_NEAR(sum / 4000, 0, 0.03);
  ASSERT_NEAR(sqrt(squares / 4000), 0.5, 0.02);
  ASSERT_NEAR(covariate / 4000, 4, 0.03);
  ck_assert(strcmp(text, output_of(command)) == 0);
}

TEST(given_rounds_keep_their_columns_and_lags_follow_the_outcome) {
  write_file("m.yaml",
             "columns: {round: r, player: p, fixed: f}\ndecisions: x\nparameters: a\nutility: a * "
             "x * (lag(x) + others_sum(x)) - x^2 / 2");
  write_file("d.csv", "r;p;note;x;f\n1;u;a,b;1,5;0\n2;u;;;0\n3;u;;;0\n3;v;;10;1\n");
  ck_assert_str_eq(output_of("nashfit simulate m.yaml d.csv --set a=2"),
                   "r,p,note,x,f\n1,u,\"a,b\",1.5,0\n2,u,,3,0\n3,u,,26,0\n3,v,,10,1\n");
}

static const char *const misuses[][2] = {
    {"nashfit simulate " DUOPOLY "model.yaml --rounds 5 --players 2 --draw xi=1",
     "'own' has no value for 'player1'"},
    {SIMULATE "--rounds 5", "unknown name 'xi'"},
    {SIMULATE "--rounds 5 --draw 'xi=gamma(1)'",
     "needs a number or a law, not 'gamma(1)'; there are normal(MEAN,SD)"},
    {SIMULATE "--rounds 5 --draw xi=1 --set onw=1", "'onw' is not a parameter"},
    {SIMULATE "--rounds 5 --draw xi=1 --shock north,east=1", "no player 'east'"},
    {SIMULATE, "DATA or --rounds"}};

LOOP_TEST(misuse_is_named, COUNT(misuses)) {
  outcome run = shell(misuses[_i][0]);
  ck_assert_int_eq(run.status, 2);
  ASSERT_CONTAINS(run.err, misuses[_i][1]);
}

#define LIGHTING SOURCE_DIR "/examples/lighting/model.yaml"

static nashfit_job *eight_occupants(const char *shock, int seed) {
  nashfit_job *job =
      make_job(read_text(LIGHTING),
               output_of(FORMAT(
                   "nashfit simulate " LIGHTING
                   " --players 8 --rounds 800 --set winning=0.4 --draw 'at_default=bernoulli(0.4)' "
                   "--shared 'vote=uniform(40,90)' --noise 3 --seed %d %s",
                   seed, shock)));
  set_key(job, "estimators",
          "[structural, cols, correlated_cols, correlated_cfgls, correlated_bagging, "
          "correlated_bumping, correlated_boosting]");
  return job;
}

LOOP_TEST(two_who_share_a_shock_become_partners, 3) {
  const nashfit_result *result =
      fit_job(eight_occupants("--shock player2,player7=6", _i), "cpu", 1);
  nf_table pairs = parse_table(file_of(result, "correlations.csv"));
  ck_assert_uint_eq(pairs.rows, 64);
  for (size_t i = 0; i < 64; i++) {
    if (i / 8 != i % 8)
      ck_assert(fabs(number(&pairs, i, "correlation")) <= number(&pairs, 1 * 8 + 6, "correlation"));
  }
  ck_assert_uint_eq(result->message->n_coalitions, 10);
  char *summary = NULL;
  ck_assert_int_eq(nashfit_result_summary(result, &summary, NULL), NASHFIT_OK);
  ASSERT_CONTAINS(nf_arena_adopt(test_arena(), summary), "player2 with player7");
  ASSERT_NEAR(value_of(result, "player3", "correlated_cols", "winning"),
              value_of(result, "player3", "cols", "winning"), 0);
}

LOOP_TEST(without_a_shock_nobody_has_partners, 3) {
  ck_assert_uint_eq(fit_job(eight_occupants("", _i), "cpu", 1)->message->n_coalitions, 0);
}

/* With one parameter and no bounds, the step reverses the regression: t/s = Σy² / Σxy. */
TEST(given_partners_reverse_the_regression) {
  nf_text *data = new_text();
  nf_text_add(data, "r,p,x,w\n");
  double squares = 0, products = 0;
  for (int round = 0; round < 50; round++) {
    double w = uniform(1, 2), shock = 0.5 * normal();
    double x = 2 * w + shock;
    nf_text_printf(data, "%d,a,%.17g,%.17g\n%d,b,%.17g,%.17g\n", round, x, w, round, -9 * w + shock,
                   w);
    squares += x * x;
    products += x * w;
  }
  nashfit_job *job = make_job(
      "columns: {round: r, player: p}\ndecisions: x\nparameters: t\nutility: t * x * w - x^2 / 2\n"
      "forecast: {test_fraction: 0}\nestimators: [cols, correlated_cols]",
      data->bytes);
  const nashfit_result *opposed =
      fit_job(job, "cpu", 1); /* b's large negative θ turns a's t negative */
  ck_assert_str_eq(estimate_of(opposed, "a", "correlated_cols", "t")->status, "base_kept");
  ASSERT_NEAR(value_of(opposed, "a", "correlated_cols", "t"), value_of(opposed, "a", "cols", "t"),
              0);
  ASSERT_CONTAINS(warnings_of(opposed), "(base_kept) for a");

  set_key(job, "bootstrap.scheme", "gaussian");
  set_key(job, "players", "{name: a, partners: b}");
  const nashfit_result *given = fit_job(job, "cpu", 1);
  ASSERT_NEAR(value_of(given, "a", "correlated_cols", "t"), squares / products, 1e-12);
  ASSERT_CONTAINS(warnings_of(given), "only noise");
  const pb_coalition *coalition = given->message->coalitions[0];
  const double *sigma = given->message->correlations->covariance;
  ASSERT_NEAR(coalition->weight[0] * sigma[0] + coalition->weight[1] * sigma[1], coalition->scale,
              1e-12 * coalition->scale);
  double t =
      sigma[0] * value_of(given, "a", "cols", "t") + sigma[1] * value_of(given, "b", "cols", "t");
  ASSERT_NEAR(t / coalition->scale, squares / products, 1e-12);

  set_key(job, "players", "{name: a, partners: b, parameters: {name: t, max: 2}}");
  ck_assert_str_eq(estimate_of(fit_job(job, "cpu", 1), "a", "correlated_cols", "t")->status,
                   "base_kept");
}
