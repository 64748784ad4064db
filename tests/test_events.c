/* Event logs as rounds. */
#include "fit/inputs.h"
#include "tests/support/support.h"

#define MODEL                                                                                   \
  "columns: {player: p, time: t, fixed: f}\ndecisions: x\nparameters: a\nutility: a * x * w - " \
  "x^2\n"

/* b arrives on Wednesday and leaves on Friday; a's second row of Wednesday replaces its first. */
static const char week[] =
    "t,p,x,w,f\n2024-01-03 12:00,b,10,5,0\n2024-01-01,a,2,1,0\n2024-01-03 12:00,a,9,,0\n2024-01-03 "
    "12:00,a,4,,0\n"
    "2024-01-05,b,,,\n2024-01-08,a,6,3,1\n2024-02-01,a,7,3,0\n";

/* "round: player x w[fixed] ..." for the first rounds. */
static const char *rounds_of(const char *events, const char *data, size_t most) {
  nf_inputs inputs = {0};
  nf_error error;
  ck_assert_msg(nf_inputs_read(make_job(FORMAT(MODEL "events: %s", events), data)->message,
                               test_arena(), &inputs, &error),
                "%s", error.message);
  const nf_panel *panel = &inputs.panel;
  nf_text *out = new_text();
  for (size_t round = 0; round < panel->rounds && round < most; round++) {
    nf_text_printf(out, "%s:", panel->round_names[round]);
    for (size_t row = panel->round_start[round]; row < panel->round_start[round + 1]; row++) {
      nf_text_printf(out, " %s %.4g %.4g%s", panel->player_names[panel->player[row]],
                     panel->columns[0].values[row], panel->columns[1].values[row],
                     panel->fixed[row] ? "!" : "");
    }
    nf_text_char(out, '|');
  }
  nf_arena_free(&inputs.arena);
  return out->bytes;
}

TEST(dynamic_has_a_round_at_each_change) {
  ck_assert_str_eq(rounds_of("dynamic", week, 9),
                   "2024-01-01: a 2 1|2024-01-03T12:00: a 4 1 b 10 5|2024-01-05: a 4 1|2024-01-08: "
                   "a 6 3!|2024-02-01: a 7 3|");
}

TEST(snapshots_take_what_stands_at_the_start_of_each_period) {
  ck_assert_str_eq(
      rounds_of("{form: snapshots, every: day, since: 2024-01-03, until: 2024-01-05}", week, 9),
      "2024-01-03: a 2 1|2024-01-04: a 4 1 b 10 5|2024-01-05: a 4 1|");
  ck_assert_str_eq(rounds_of("{form: snapshots, every: month}", week, 9),
                   "2024-01-01: a 2 1|2024-02-01: a 7 3|");
}

TEST(averages_weigh_each_value_by_how_long_it_stood) { /* (2 × 2.5 + 4 × 4.5) / 7 */
  ck_assert_str_eq(rounds_of("{form: averaged, every: week}", week, 2),
                   "2024-01-01: a 3.286 1 b 10 5|2024-01-08: a 6 3!|");
  ck_assert_str_eq(
      rounds_of("{form: averaged, every: 10}", "t,p,x,w,f\n5,a,1,1,0\n9,a,6,1,1\n25,a,0,1,0\n", 9),
      "0: a 1 1|10: a 6 1!|20: a 0 1|");
}

TEST(a_missing_decision_is_not_taken_for_an_exit) {
  const char *log = "t,p,x,w,f\n1,a,1,1,0\n2,a,NA,1,0\n3,b,5,1,0\n";
  ASSERT_CONTAINS(rejection(MODEL "events: dynamic", log),
                  "line 3, column 3 (x): the value is missing");
  ck_assert_str_eq(rounds_of("dynamic\nformat: {missing: drop_rows}", log, 9),
                   "1: a 1 1|3: a 1 1 b 5 1|");
}

TEST(faults_are_named) {
  ASSERT_CONTAINS(rejection(MODEL "events: averaged", week),
                  "must be minute, hour, day, week or month");
  ASSERT_CONTAINS(rejection(MODEL "events: {form: dynamic, since: 03/04/2024}", week),
                  "(events.since)");
  ASSERT_CONTAINS(rejection(MODEL "events: {form: dynamic, since: 2025-01-01}", week), "no round");
  ASSERT_CONTAINS(rejection(MODEL "events: {every: day}", week), "(events.form)");
  ASSERT_CONTAINS(rejection(MODEL "events: dynamic", "t,p,x,w,f\n1,a,1,,0\n"),
                  "line 2, column 4 (w): the value is missing");
  ASSERT_CONTAINS(rejection(MODEL "events: {form: snapshots, every: 1e-9}",
                            "t,p,x,w,f\n1,a,1,1,0\n9,a,1,1,0\n"),
                  "limit");
}
