#include "report/summary.h"

#include <string.h>

#include "api/result.h"
#include "base/number.h"
#include "base/unicode.h"
#include "base/wrap.h"
#include "kernels/common/shared.h"
#include "report/estimate_table.h"
#include "report/findings.h"
#include "result/naming.h"

/* The heading, the table's header, two gaps and the closing line frame the screen. */
enum {
  SCREEN_LINES = 24,
  FRAME_LINES = 5,
  FEWEST_ROWS = 8,
  MOST_ROWS = 13,
  MOST_HYPOTHESES = 4,
  DIGITS = 4
};

static const char *estimator_of(const nf_view *view, size_t index) {
  return nf_view_estimate(view, index, 0)->estimator;
}

static void write_heading(const nf_view *view, nf_text *out) {
  const pb_sample *sample = view->result->sample;
  const pb_structural *whole = view->result->structural;
  size_t rounds = whole ? whole->rounds : sample->training_rounds;
  if (view->parameters > 0)
    nf_text_printf(out, "Estimates by %s: ", estimator_of(view, view->interval));
  nf_text_printf(out, "%zu player%s, %zu round%s", sample->n_players, nf_plural(sample->n_players),
                 rounds, nf_plural(rounds));
  if (whole) nf_text_printf(out, ", %u row%s", whole->rows, nf_plural(whole->rows));
  const pb_run *run = view->result->run;
  if (run->backend && run->device)
    nf_text_printf(out, "; replicates on %s (%s)", run->backend, run->device);
  nf_text_add(out, "\n\n");
}

static void tell_precision(const nf_view *view, nf_text *out) {
  const pb_result *result = view->result;
  const nf_estimator *estimator =
      nf_estimator_find(nf_stands_for(result, estimator_of(view, view->interval)));
  const char *variance = result->structural ? result->structural->variance : result->run->variance;
  if (!estimator || !estimator->method->robust) {
    nf_text_add(out,
                "Noisy decisions bias this estimator, and its intervals do not cover the bias. "
                "structural is consistent.\n");
    return;
  }
  const pb_first_stage *weakest = nf_weakest_first_stage(result);
  double strength = weakest && weakest->strength > 0 ? weakest->strength : NAN;
  for (size_t e = 0; e < result->n_equations; e++)
    strength = fmin(strength, NF_OR_NAN(result->equations[e], strength));
  if (result->structural && result->structural->noise_law)
    nf_text_printf(out, "The censored rows' noise is fitted as %s.\n",
                   result->structural->noise_law);
  if (variance)
    nf_text_printf(out, "Standard errors from %.*s.\n", (int)strcspn(variance, ",;"), variance);
  if (!isnan(strength))
    nf_text_printf(out, "The weakest first stage has an F of %s.\n",
                   nf_format_rounded(strength, 3).text);
  if (nf_has_decision_errors(result)) nf_text_add(out, "The noise is in the decisions.\n");
}

static bool is_asked(const pb_model *model, const pb_test *test) {
  bool asked = false;
  for (size_t h = 0; h < model->n_tests; h++)
    asked |= strncmp(test->test, model->tests[h], strlen(model->tests[h])) == 0;
  return asked;
}

static void tell_tests(const nf_view *view, nf_text *out) {
  const pb_result *result = view->result;
  size_t count = 0;
  for (size_t i = 0; i < result->n_tests; i++) {
    const pb_test *test = result->tests[i];
    if (strcmp(test->estimator, estimator_of(view, view->interval)) != 0) continue;
    if (!is_asked(result->model, test) || count++ >= MOST_HYPOTHESES) continue;
    nf_text_printf(out, "Test of %s", test->test);
    if (strcmp(test->player, "(all)") != 0)
      nf_text_printf(out, " for %s",
                     nf_name_in(nf_sharing_column(result->model, NULL), test->player).text);
    nf_text_printf(out, ": %s%s.\n", test->has_p_value ? "p = " : "the data cannot tell",
                   test->has_p_value ? nf_format_rounded(test->p_value, 2).text : "");
  }
  if (count > MOST_HYPOTHESES)
    nf_text_printf(out, "tests.csv has %zu more.\n", count - MOST_HYPOTHESES);
  nf_explain_overidentification(result, estimator_of(view, view->interval), out);
}

static void tell_forecasts(const nf_view *view, nf_text *out) {
  const char *lead = estimator_of(view, view->lead);
  const pb_metric *own = nf_view_overall(view, lead);
  int strongest = nf_view_strongest_baseline(view);
  const pb_metric *rival =
      strongest < 0 ? NULL : nf_view_overall(view, nf_baseline_name((size_t)strongest));
  nf_view_tell_unscored(view, out);
  if (!own || !rival || !own->has_rmse) return;
  nf_text_printf(out, "Held-out RMSE of %s: %s, %s %s for the baseline (%s).\n",
                 nf_stands_for(view->result, lead), nf_format_rounded(own->rmse, DIGITS).text,
                 own->rmse < rival->rmse ? "against" : "no better than",
                 nf_format_rounded(rival->rmse, DIGITS).text,
                 nf_baseline_meaning(rival->estimator));
}

static void tell_undefined_rows(const pb_result *result, nf_text *out) {
  for (size_t i = 0; i < result->n_quantities; i++) {
    const pb_quantity *row = result->quantities[i];
    if (row->undefined_rows > 0 && row->rows > 0)
      nf_text_printf(out, "%s has no value in %u row%s, and is the mean of the other %u.\n",
                     row->quantity, row->undefined_rows, nf_plural(row->undefined_rows), row->rows);
  }
}

void nf_write_verdicts(const nf_view *view, nf_text *out) {
  if (view->parameters == 0) return;
  tell_undefined_rows(view->result, out);
  tell_precision(view, out);
  nf_view_tell_shrinkage(view, view->interval, out);
  tell_tests(view, out);
  nf_name_coalitions(view->result, out);
  tell_forecasts(view, out);
}

size_t nf_list_warnings(const pb_result *result, bool verbose, nf_text *out) {
  size_t passed = 0;
  for (size_t i = 0; i < result->n_warnings; i++) {
    nf_error line;
    nf_error_set(&line, NASHFIT_OK, "%s", result->warnings[i]);
    bool shown = verbose || !nf_is_minor_warning(result, i);
    if (shown) nf_wrap("warning: ", line.message, out);
    passed += !shown;
  }
  return passed;
}

static size_t count_lines(const nf_text *text) {
  size_t count = 0;
  for (size_t i = 0; i < text->size; i++) count += text->bytes[i] == '\n';
  return count;
}

nashfit_code nashfit_result_summary(const nashfit_result *result, char **summary,
                                    nashfit_error *error) {
  nf_error failure;
  nf_text out = {0};
  nf_text lines = {0};
  nf_text below = {0};
  nf_text warnings = {0};
  nf_view view = nf_view_of(result->message);
  nf_view_tell_weights(&view, &lines);
  nf_write_verdicts(&view, &lines);
  if (lines.size > 0 && !lines.failure) nf_wrap("", lines.bytes, &below);
  (void)nf_list_warnings(result->message, false, &warnings);
  size_t taken = FRAME_LINES + count_lines(&below) + count_lines(&warnings) + (warnings.size > 0);
  write_heading(&view, &out);
  /* A short table is never cut down for the sake of the warnings. */
  nf_write_estimate_table(
      &view, nf_smaller(SCREEN_LINES - nf_smaller(taken, SCREEN_LINES - FEWEST_ROWS), MOST_ROWS),
      &out);
  if (below.size > 0 && !below.failure) nf_text_printf(&out, "\n%s", below.bytes);
  nf_text *parts[] = {&lines, &below, &warnings};
  for (size_t i = 0; i < 3; i++) {
    if (parts[i]->failure) out.failure = parts[i]->failure;
    nf_text_free(parts[i]);
  }
  *summary = NULL;
  bool ok = nf_text_release(&out, summary, NULL, &failure);
  if (ok) nf_make_printable(*summary);
  return nf_finish(ok, &failure, error);
}
