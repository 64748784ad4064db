/* A Result for a terminal. */
#include <stdio.h>
#include <string.h>

#include "api/result.h"
#include "base/grid.h"
#include "base/number.h"
#include "base/unicode.h"
#include "report/findings.h"

enum { MOST_PARAMETERS = 40, MOST_SHOWN = 4, DIGITS = 4, LINE_WIDTH = 96 };

static void add_interval(nf_grid *grid, const pb_estimate *row) {
  char text[2 * sizeof(nf_digits) + 8] = "";
  if (row->has_lower && row->has_upper) {
    (void)snprintf(text, sizeof text, "%s to %s", nf_format_rounded(row->lower, DIGITS).text,
                   nf_format_rounded(row->upper, DIGITS).text);
  }
  nf_grid_text(grid, text);
}

static void write_parameters(const nf_view *view, nf_text *out) {
  if (view->parameters == 0) return;
  /* The lead, then the one with the intervals if that is another, then a few more. */
  size_t shown[MOST_SHOWN] = {view->lead, view->interval};
  size_t before = view->lead == view->interval ? 1 : 2;
  size_t count = before;
  for (size_t e = 0; e < view->estimators && count < MOST_SHOWN; e++) {
    if (e != view->lead && e != view->interval) shown[count++] = e;
  }
  char alignment[16];
  (void)snprintf(alignment, sizeof alignment, "llrr%.*sl", (int)count, "rrrrr");
  nf_grid grid = {.alignment = alignment};
  nf_grid_row(&grid, "player\tparameter");
  for (size_t i = 0; i < count; i++) {
    nf_grid_text(&grid, nf_view_estimate(view, shown[i], 0)->estimator);
    if (i + 1 == before) nf_grid_row(&grid, "std error\t95% interval");
  }
  nf_grid_text(&grid, "");
  for (size_t k = 0; k < view->parameters && k < MOST_PARAMETERS; k++) {
    const pb_estimate *lead = nf_view_estimate(view, view->lead, k);
    bool same_player =
        k > 0 && strcmp(lead->player, nf_view_estimate(view, view->lead, k - 1)->player) == 0;
    nf_grid_text(&grid, same_player ? "" : lead->player);
    nf_grid_text(&grid, lead->parameter);
    for (size_t i = 0; i < count; i++) {
      const pb_estimate *row = nf_view_estimate(view, shown[i], k);
      nf_grid_number(&grid, NF_OR_NAN(row, value), DIGITS);
      if (i + 1 != before) continue;
      nf_grid_number(&grid, NF_OR_NAN(row, std_error), 2);
      add_interval(&grid, row);
    }
    nf_grid_text(&grid, strcmp(lead->status, "ok") == 0 ? "" : lead->status);
  }
  nf_text_char(out, '\n');
  nf_grid_write(&grid, out);
  if (view->parameters > MOST_PARAMETERS)
    nf_text_printf(out, "and %zu more in estimates.csv\n", view->parameters - MOST_PARAMETERS);
}

static void write_errors(const nf_view *view, nf_text *out) {
  const pb_forecasts *table = view->result->forecasts;
  if (table->n_observed == 0) {
    nf_text_add(out, "\nNo decisions were held out, so there are no forecast errors.\n");
    return;
  }
  nf_text_printf(out, "\nForecast errors on %zu held-out decision%s\n", table->n_observed,
                 nf_plural(table->n_observed));
  nf_grid grid = {.alignment = "lrrrl"};
  nf_grid_row(&grid, "estimator\tRMSE\tMAE\tMASE\t");
  for (size_t s = 0; s < table->n_series; s++) {
    const char *name = table->series[s]->estimator;
    const pb_metric *row = nf_view_overall(view, name);
    if (!row) continue;
    nf_grid_text(&grid, name);
    nf_grid_number(&grid, NF_OR_NAN(row, rmse), DIGITS);
    nf_grid_number(&grid, NF_OR_NAN(row, mae), DIGITS);
    nf_grid_number(&grid, NF_OR_NAN(row, mase), 3);
    char note[80] = "";
    if (nf_is_baseline(name))
      (void)snprintf(note, sizeof note, "baseline: the player's %s", nf_baseline_meaning(name));
    nf_grid_text(&grid, note);
  }
  nf_grid_write(&grid, out);
}

/* Each line of the findings as a bullet, wrapped at spaces. */
static void write_findings(const nf_view *view, nf_text *out) {
  nf_text lines = {0};
  nf_view_findings(view, &lines);
  if (lines.size > 0) nf_text_char(out, '\n');
  size_t column = 0;
  for (size_t at = 0; at < lines.size && !lines.failure;) {
    size_t word = strcspn(lines.bytes + at, " \n");
    bool wraps = column > 0 && column + word >= LINE_WIDTH;
    nf_text_add(out, column == 0 ? "- " : wraps ? "\n  " : " ");
    nf_text_bytes(out, lines.bytes + at, word);
    column = word + (column == 0 || wraps ? 2 : column + 1);
    at += word + 1;
    if (lines.bytes[at - 1] != '\n') continue;
    nf_text_char(out, '\n');
    column = 0;
  }
  if (lines.failure) out->failure = lines.failure;
  nf_text_free(&lines);
}

nashfit_code nashfit_result_summary(const nashfit_result *result, char **summary,
                                    nashfit_error *error) {
  nf_error failure;
  nf_text out = {0};
  nf_view view = nf_view_of(result->message);
  nf_view_headline(&view, &out);
  write_findings(&view, &out);
  write_parameters(&view, &out);
  write_errors(&view, &out);
  *summary = NULL;
  bool ok = nf_text_release(&out, summary, NULL, &failure);
  if (ok) nf_make_printable(*summary);
  return nf_finish(ok, &failure, error);
}
