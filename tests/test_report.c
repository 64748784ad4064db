/* report.html in a real browser. */
#include "tests/support/support.h"

__attribute__((constructor)) static void need_browser(void) {
  skip_without("/usr/bin/chromium");
}

/* The page as the browser understood it, and its console on standard error. */
static outcome browse(const char *page) {
  write_file("page.html", page);
  outcome run = shell(
      "HOME=$PWD timeout 120 chromium --headless --no-sandbox --disable-gpu "
      "--disable-background-networking "
      "--host-resolver-rules='MAP * ~NOTFOUND' --user-data-dir=profile --enable-logging=stderr "
      "--dump-dom \"file://$PWD/page.html\"");
  ck_assert_msg(run.status == 0, "%.500s", run.err);
  return run;
}

static int occurrences(const char *text, const char *part) {
  int count = 0;
  for (text = strstr(text, part); text; text = strstr(text + 1, part)) count++;
  return count;
}

static const char *report_for(int players, const char *first_name) {
  nf_text *data = new_text();
  nf_text_add(data, "r,p,x,<i>w\n");
  for (int row = 0; row < 100 * players; row++) {
    double w = uniform(1, 2);
    nf_text_printf(data, "</title>%d,%s,%.4f,%.4f\n", row / players,
                   row % players ? FORMAT("p%d", row % players) : first_name, w + 0.2 * normal(),
                   w);
  }
  return file_of(fit("columns: {round: r, player: p}\ndecisions: x\nparameters: [a, b]\nbootstrap: "
                     "{replicates: 200}\nnoise: {iterations: 1}\n"
                     "estimators: [cols, cfgls, bagging, bumping, boosting]\n"
                     "utility: x * (a * `<i>w` + b * others_mean(x)) - x^2 / 2",
                     data->bytes),
                 "report.html");
}

TEST(has_its_figures_and_keeps_names_as_text) {
  const char *page = report_for(3, "\"<b>&\"\"x\"");
  outcome run = browse(page);
  ck_assert_msg(!strstr(run.err, "CONSOLE"), "%.900s", strstr(run.err, "CONSOLE"));
  static const struct {
    const char *id;
    int figures;
  } sections[] = {{"findings", 0}, {"forecasts", 4}, {"errors", 0},      {"bootstrap", 6},
                  {"bias", 0},     {"utilities", 3}, {"correlations", 1}};
  for (int i = 0; i < COUNT(sections); i++) {
    const char *start = strstr(run.out, FORMAT("<section id=\"%s\">", sections[i].id));
    if (!start) ck_abort_msg("no section %s", sections[i].id);
    const char *section = FORMAT("%.*s", (int)(strstr(start, "</section>") - start), start);
    ck_assert_int_eq(occurrences(section, "<svg role=\"img\""), sections[i].figures);
  }
  ASSERT_CONTAINS(run.out, "<td>&lt;b&gt;&amp;\"x</td>");
  ck_assert_int_eq(occurrences(run.out, "<b>") + occurrences(run.out, "<i>w") +
                       occurrences(page, "http:") + occurrences(page, "nan "),
                   0);
  /* The console is really being read: a broken path shows there. */
  ASSERT_CONTAINS(browse(FORMAT("%s<svg><path d='M nan'/></svg>", page)).err, "CONSOLE");
}

TEST(stays_small_with_two_hundred_players) {
  const char *page = report_for(200, "first");
  ck_assert_uint_lt(strlen(page), 5000000);
  ASSERT_CONTAINS(page, "The 40 most correlated of 200 players");
}
