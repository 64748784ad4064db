/* A Result for a terminal, in full. */
#include <stdio.h>
#include <string.h>

#include "api/result.h"
#include "base/grid.h"
#include "base/number.h"
#include "base/unicode.h"
#include "base/wrap.h"
#include "report/cells.h"
#include "report/findings.h"
#include "result/listing.h"

enum { MOST_PARAMETERS = 40, MOST_SHOWN = 4, DIGITS = 4 };

static void write_parameters(const nf_view *view, nf_text *out) {
  /* The one with the intervals, then the lead, then the paper's. */
  size_t shown[MOST_SHOWN] = {view->interval, view->lead};
  size_t count = view->lead == view->interval ? 1 : 2;
  bool comparable = !nf_has_decision_errors(view->result);
  for (size_t e = 0; comparable && e < view->estimators && count < MOST_SHOWN; e++) {
    if (e != view->lead && e != view->interval && nf_view_has_fit(view, e) &&
        !nf_view_repeats_lead(view, nf_view_estimate(view, e, 0)->estimator))
      shown[count++] = e;
  }
  char alignment[16];
  (void)snprintf(alignment, sizeof alignment, "llrrrl%.*s", (int)count - 1, "rrrrr");
  nf_grid grid = {.alignment = alignment};
  nf_grid_row(&grid, "player\tparameter");
  for (size_t i = 0; i < count; i++) {
    char name[80];
    (void)snprintf(name, sizeof name, "%.40s%s", nf_view_estimate(view, shown[i], 0)->estimator,
                   nf_view_shrinkage(view, shown[i]) > 0 ? " (shrunk)" : "");
    nf_grid_text(&grid, name);
    if (i == 0) nf_add_headings(&grid, view->result, "");
  }
  size_t listed[MOST_PARAMETERS];
  size_t total = nf_list_parameters(view, MOST_PARAMETERS, listed);
  for (size_t n = 0; n < total && n < MOST_PARAMETERS; n++) {
    size_t k = listed[n];
    const pb_estimate *first = nf_view_estimate(view, shown[0], k);
    bool same_player =
        n > 0 &&
        strcmp(first->player, nf_view_estimate(view, shown[0], listed[n - 1])->player) == 0;
    nf_grid_text(&grid, same_player ? "" : first->player);
    nf_grid_text(&grid, first->parameter);
    for (size_t i = 0; i < count; i++) {
      nf_grid_number(&grid, NF_OR_NAN(nf_view_estimate(view, shown[i], k), value), DIGITS);
      if (i > 0) continue;
      nf_grid_number(&grid, NF_OR_NAN(first, std_error), 2);
      nf_add_interval(&grid, NF_OR_NAN(first, lower), NF_OR_NAN(first, upper));
      nf_grid_text(&grid, strcmp(first->status, "ok") == 0 ? "" : first->status);
    }
  }
  nf_text_char(out, '\n');
  nf_grid_write(&grid, out);
  if (view->parameters > total || total > MOST_PARAMETERS)
    nf_text_printf(out, "and %zu more in estimates.csv\n",
                   view->parameters - (total < MOST_PARAMETERS ? total : MOST_PARAMETERS));
}

static void write_quantities(const pb_result *result, nf_text *out) {
  if (result->n_quantities == 0) return;
  nf_grid grid = {.alignment = "llrrrl"};
  nf_grid_row(&grid, "player\tquantity\tvalue");
  nf_add_headings(&grid, result, "");
  for (size_t i = 0; i < result->n_quantities && i < MOST_PARAMETERS; i++) {
    const pb_quantity *row = result->quantities[i];
    nf_grid_text(&grid, row->player);
    nf_grid_text(&grid, row->quantity);
    nf_grid_number(&grid, NF_OR_NAN(row, value), DIGITS);
    nf_grid_number(&grid, NF_OR_NAN(row, std_error), 2);
    nf_add_interval(&grid, NF_OR_NAN(row, lower), NF_OR_NAN(row, upper));
    nf_grid_text(&grid, strcmp(row->status, "ok") == 0 ? "" : row->status);
  }
  nf_text_char(out, '\n');
  nf_grid_write(&grid, out);
  if (result->n_quantities > MOST_PARAMETERS)
    nf_text_printf(out, "and %zu more in quantities.csv\n", result->n_quantities - MOST_PARAMETERS);
}

static void write_hypotheses(const nf_view *view, nf_text *out) {
  const pb_result *result = view->result;
  nf_grid grid = {.alignment = "llrr"};
  size_t count = 0;
  for (size_t i = 0; i < result->n_tests && count < MOST_PARAMETERS; i++) {
    const pb_test *test = result->tests[i];
    bool asked = false;
    for (size_t h = 0; h < result->model->n_tests; h++)
      asked |= strncmp(test->test, result->model->tests[h], strlen(result->model->tests[h])) == 0;
    if (!asked ||
        strcmp(test->estimator, nf_view_estimate(view, view->interval, 0)->estimator) != 0)
      continue;
    if (count++ == 0) nf_grid_row(&grid, "player\thypothesis\tstatistic\tp");
    nf_grid_text(&grid, test->player);
    nf_grid_text(&grid, test->test);
    nf_grid_number(&grid, NF_OR_NAN(test, statistic), 3);
    nf_grid_number(&grid, NF_OR_NAN(test, p_value), 2);
  }
  if (count == 0) return;
  nf_text_char(out, '\n');
  nf_grid_write(&grid, out);
}

static void write_errors(const nf_view *view, nf_text *out) {
  const pb_forecasts *table = view->result->forecasts;
  if (view->result->run->unscored_reason) {
    nf_text_char(out, '\n');
    nf_view_tell_unscored(view, out);
    return;
  }
  if (table->n_observed == 0) {
    nf_text_add(out, "\nNo decisions were held out, so there are no forecast errors.\n");
    return;
  }
  nf_text_printf(out, "\nForecast errors on %zu held-out decision%s\n", table->n_observed,
                 nf_plural(table->n_observed));
  nf_grid grid = {.alignment = "lrrrrl"};
  nf_grid_row(&grid, "estimator\tRMSE\tMAE\tMASE\tin its band\t");
  for (size_t s = 0; s < table->n_series; s++) {
    const char *name = table->series[s]->estimator;
    const pb_metric *row = nf_view_overall(view, name);
    if (!row || nf_view_repeats_lead(view, name)) continue;
    nf_grid_text(&grid, name);
    nf_grid_number(&grid, NF_OR_NAN(row, rmse), DIGITS);
    nf_grid_number(&grid, NF_OR_NAN(row, mae), DIGITS);
    nf_grid_number(&grid, NF_OR_NAN(row, mase), 3);
    char note[80] = "";
    if (row->has_coverage) (void)snprintf(note, sizeof note, "%.0f%%", 100 * row->coverage);
    nf_grid_text(&grid, note);
    note[0] = '\0';
    if (nf_is_baseline(name))
      (void)snprintf(note, sizeof note, "baseline: the player's %s", nf_baseline_meaning(name));
    if (nf_stands_for(view->result, name) != name)
      (void)snprintf(note, sizeof note, "which is %.40s", nf_stands_for(view->result, name));
    nf_grid_text(&grid, note);
  }
  nf_grid_write(&grid, out);
}

/* Each line of the findings as a bullet, wrapped at spaces. */
static void write_findings(const nf_view *view, const char *question, size_t estimator,
                           void (*explain)(const nf_view *, nf_text *), nf_text *out) {
  nf_text lines = {0};
  explain(view, &lines);
  nf_text_printf(out, "\n%s (%s)\n", question, nf_view_estimate(view, estimator, 0)->estimator);
  if (lines.size > 0 && !lines.failure) nf_wrap("- ", lines.bytes, out);
  if (lines.failure) out->failure = lines.failure;
  nf_text_free(&lines);
}

nashfit_code nashfit_result_details(const nashfit_result *result, char **details,
                                    nashfit_error *error) {
  nf_error failure;
  nf_text out = {0};
  nf_view view = nf_view_of(result->message);
  nf_view_headline(&view, &out);
  nf_view_tell_run(&view, &out);
  if (view.parameters > 0) {
    write_findings(&view, "What are the parameters?", view.interval, nf_explain_parameters, &out);
    write_parameters(&view, &out);
    write_quantities(view.result, &out);
    write_hypotheses(&view, &out);
    write_findings(&view, "What will they do?", view.lead, nf_explain_forecasts, &out);
  }
  write_errors(&view, &out);
  *details = NULL;
  bool ok = nf_text_release(&out, details, NULL, &failure);
  if (ok) nf_make_printable(*details);
  return nf_finish(ok, &failure, error);
}
