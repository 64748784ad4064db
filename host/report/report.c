#include "report/report.h"

#include <string.h>

#include "report/figures/coefficients.h"
#include "report/figures/contours.h"
#include "report/figures/drift.h"
#include "report/figures/fit.h"
#include "report/figures/forecasts.h"
#include "report/figures/heat_map.h"
#include "report/figures/histograms.h"
#include "report/findings.h"
#include "report/page.h"
#include "report/summary.h"
#include "report/tables.h"

static void write_warnings(const pb_result *result, bool minor, nf_text *out) {
  nf_text lines = {0};
  for (size_t i = 0; i < result->n_warnings; i++) {
    if (nf_is_minor_warning(result, i) == minor)
      nf_text_printf(&lines, "%s\n", result->warnings[i]);
  }
  nf_html_lines("warnings", &lines, out);
}

static void write_lines(const nf_view *view, void (*explain)(const nf_view *, nf_text *),
                        nf_text *out) {
  nf_text lines = {0};
  explain(view, &lines);
  nf_html_lines("findings", &lines, out);
}

static void write_parameters(const nf_view *view, nf_text *out) {
  const pb_result *result = view->result;
  if (view->parameters == 0) return;
  nf_section_open("parameters", "Parameters",
                  "Orange marks an estimate whose status is not <i>ok</i>.", out);
  nf_draw_coefficients(view, out);
  nf_tabulate_parameters(view, out);
  write_lines(view, nf_write_verdicts, out);
  nf_section_close(out);
  if (result->n_quantities == 0) return;
  nf_section_open("quantities", "Quantities", "Means over the fitted rows, with their intervals.",
                  out);
  nf_tabulate_quantities(result, out);
  nf_section_close(out);
}

static void write_first_stage(const pb_result *result, nf_text *out) {
  size_t count = 0;
  pb_first_stage *const *stages = nf_first_stages(result, &count);
  if (count == 0) return;
  nf_section_open("instruments", "First stage",
                  "Below an F of 10 the instruments are weak. An empty F means that no regressor "
                  "needs an instrument.",
                  out);
  nf_draw_first_stages(result, out);
  nf_tabulate_messages(
      "<th>player<th class='n'>instruments<th class='n'>endogenous terms<th class='n'>first-stage "
      "F",
      (void *const *)stages, count, out);
  for (size_t e = 0; e < result->n_instruments; e++) {
    const pb_instruments *list = result->instruments[e];
    if (result->structural && strcmp(list->estimator, "structural") != 0) continue;
    nf_text_add(out, "<p>The instruments' formulas");
    for (size_t i = 0; i < list->n_formulas && i < NF_MOST_ROWS; i++) {
      nf_text_add(out, i ? ", <code>" : ": <code>");
      nf_html_text(list->formulas[i], out);
      nf_text_add(out, "</code>");
    }
    nf_text_add(out,
                list->n_formulas > NF_MOST_ROWS ? ", and more in result.json</p>\n" : "</p>\n");
  }
  nf_section_close(out);
}

static void write_method(const nf_view *view, nf_text *out) {
  const pb_result *result = view->result;
  nf_section_open("findings", "Method and tests", NULL, out);
  write_lines(view, nf_explain_parameters, out);
  nf_text run = {0};
  nf_view_tell_run(view, &run);
  nf_html_lines("note plain", &run, out);
  if (result->n_tests > 0) {
    nf_subsection_open("tests", "Tests",
                       "The model's hypotheses, the strength of each first stage, whether spare "
                       "instruments agree, and drift. A small p rejects.",
                       out);
    nf_tabulate_messages(
        "<th>player<th>estimator<th>test<th class='n'>statistic<th class='n'>df<th class='n'>p",
        (void *const *)result->tests, result->n_tests, out);
    nf_section_close(out);
  }
  if (result->n_regrets > 0) {
    nf_subsection_open("regret", "How near to Nash",
                       "The utility that each player gave up in the fitted rounds, against its "
                       "best response to what the others did.",
                       out);
    nf_tabulate_messages(
        "<th>player<th>estimator<th class='n'>rows<th class='n'>mean forgone<th class='n'>most "
        "forgone<th class='n'>mean distance",
        (void *const *)result->regrets, result->n_regrets, out);
    nf_section_close(out);
  }
  nf_section_close(out);
}

static void write_errors(const nf_view *view, nf_text *out) {
  const pb_result *result = view->result;
  nf_section_open("errors", "Forecast errors", NULL, out);
  write_lines(view, nf_explain_forecasts, out);
  if (result->run->unscored_reason) {
    write_lines(view, nf_view_tell_unscored, out);
  } else if (result->forecasts->n_observed > 0) {
    nf_text_add(out,
                "<p class='note'>Over all held-out decisions. The baseline <i>last</i> repeats "
                "each player's "
                "previous decision, <i>mean</i> its training mean, and <i>ar1</i> is its own "
                "autoregression. MASE below 1 beats the typical change between training rounds. "
                "Coverage is the share within the prediction intervals.</p>\n");
    nf_tabulate_errors(view, out);
  } else {
    nf_text_add(out, "<p class='note'>No decisions were held out.</p>\n");
  }
  if (result->n_validation > 0) {
    nf_subsection_open("validation", "Cross-validation",
                       "Within the training rounds, each fitted on earlier rounds only. This is "
                       "what chooses <i>best</i>.",
                       out);
    nf_tabulate_messages("<th>estimator<th class='n'>RMSE", (void *const *)result->validation,
                         result->n_validation, out);
    nf_section_close(out);
  }
  nf_section_close(out);
}

static void write_paper(const nf_view *view, nf_text *out) {
  size_t shown[NF_MAX_ESTIMATORS] = {view->interval};
  size_t count = 1;
  for (size_t e = 0; e < view->estimators && count < NF_MAX_ESTIMATORS; e++) {
    const nf_estimator *known = nf_estimator_find(nf_view_estimate(view, e, 0)->estimator);
    if (known && !nf_is_choice(known) && !known->method->robust && e != view->interval)
      shown[count++] = e;
  }
  if (count == 1 && view->replicate_source < 0) {
    write_warnings(view->result, true, out);
    return;
  }
  nf_section_open("paper", "The paper's estimators",
                  "cOLS, cFGLS and their ensembles regress on the decisions themselves, so noisy "
                  "decisions bias them. Their intervals do not cover that bias.",
                  out);
  write_warnings(view->result, true, out);
  if (count > 1) nf_tabulate_estimators(view, shown, count, false, out);
  nf_draw_histograms(view, out);
  count = nf_view_ensembles(view, shown);
  if (view->replicate_source >= 0 && count > 0) {
    nf_subsection_open(
        "bias", "Bias of the ensembles",
        "Each ensemble's value minus cFGLS's. It does not show the bias that they all share.", out);
    nf_tabulate_estimators(view, shown, count, true, out);
    nf_section_close(out);
  }
  nf_draw_correlations(view, out);
  nf_section_close(out);
}

static void write_model(const pb_result *result, nf_text *out) {
  nf_section_open("model", "The utility", NULL, out);
  nf_text_add(out, "<pre>");
  nf_html_text(result->model->utility ? result->model->utility : "", out);
  nf_text_add(out, "</pre><p class='note'>result.json has the whole model. Made by nashfit ");
  nf_html_text(result->run->version ? result->run->version : "", out);
  nf_text_add(out, ".</p>");
  nf_section_close(out);
}

void nf_write_report(const void *result, nf_text *out) {
  nf_view view = nf_view_of(result);
  const char *data_name = view.result->sample->data_name;
  nf_page_open("Utilities estimated from ", data_name ? data_name : "data", out);
  nf_text headline = {0};
  nf_view_headline(&view, &headline);
  nf_html_lines("note plain", &headline, out);
  write_warnings(view.result, false, out);
  write_parameters(&view, out);
  nf_draw_fit(view.result, out);
  write_first_stage(view.result, out);
  nf_draw_drifts(view.result, out);
  nf_draw_forecasts(&view, out);
  write_errors(&view, out);
  write_method(&view, out);
  nf_draw_contours(&view, out);
  write_paper(&view, out);
  write_model(view.result, out);
  nf_page_close(out);
}
