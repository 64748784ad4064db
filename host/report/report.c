#include "report/report.h"

#include <string.h>

#include "base/number.h"
#include "report/contours.h"
#include "report/findings.h"
#include "report/forecast_figures.h"
#include "report/heat_map.h"
#include "report/histograms.h"
#include "report/page.h"
#include "result/listing.h"
#include "report/drift_figures.h"

#define ROUNDING 1e-12
enum { MOST_ROWS = 300, DIGITS = 4 };

static void write_findings(const nf_view *view, nf_text *out) {
  nf_text lines = {0};
  nf_view_headline(view, &lines);
  nf_text_add(out, "<p class='note lines'>");
  if (!lines.failure) nf_html_text(lines.bytes, out);
  nf_text_add(out, "</p>\n");
  nf_section_open("findings", "Findings", NULL, out);
  for (int question = 0; question < 2; question++) {
    lines.size = 0;
    (question ? nf_explain_forecasts : nf_explain_parameters)(view, &lines);
    nf_text_printf(out, "<h3>%s</h3>\n",
                   question ? "What will they do?" : "What are the parameters?");
    if (lines.size > 0) nf_html_list("findings", lines.bytes, out);
  }
  lines.size = 0;
  for (size_t i = 0; i < view->result->n_warnings; i++)
    nf_text_printf(&lines, "%s\n", view->result->warnings[i]);
  if (lines.size > 0) nf_html_list("warnings", lines.bytes, out);
  nf_section_close(out);
  if (lines.failure) out->failure = lines.failure;
  nf_text_free(&lines);
}

static void close_table(size_t rows, nf_text *out) {
  nf_text_add(out, "</table></div>\n");
  if (rows > MOST_ROWS)
    nf_text_printf(out,
                   "<p class='note'>The first %d of %zu rows; the output folder has them all.</p>",
                   MOST_ROWS, rows);
  nf_section_close(out);
}

static void write_errors(const nf_view *view, nf_text *out) {
  const pb_forecasts *table = view->result->forecasts;
  if (table->n_observed == 0) return;
  nf_section_open("errors", "Forecast errors",
                  "Over all held-out decisions. The baseline <i>last</i> repeats each player's "
                  "previous decision, <i>mean</i> its training mean, and <i>ar1</i> is its own "
                  "autoregression. MASE below 1 beats the typical change between training rounds. "
                  "Coverage is the share within the 95% prediction intervals.",
                  out);
  nf_text_add(out,
              "<div class='scroll'><table><tr><th>estimator<th class='n'>RMSE<th class='n'>MAE<th "
              "class='n'>MASE<th class='n'>RMSE over last's<th class='n'>coverage</tr>\n");
  const pb_metric *last = nf_view_overall(view, "last");
  for (size_t s = 0; s < table->n_series; s++) {
    const pb_metric *row = nf_view_overall(view, table->series[s]->estimator);
    if (!row) continue;
    nf_text_printf(out, "<tr class='%s'>",
                   nf_is_baseline(row->estimator) ? "baseline"
                   : s == view->lead              ? "lead"
                                                  : "");
    nf_html_cell(row->estimator, out);
    nf_html_number_cell(NF_OR_NAN(row, rmse), DIGITS, out);
    nf_html_number_cell(NF_OR_NAN(row, mae), DIGITS, out);
    nf_html_number_cell(NF_OR_NAN(row, mase), 3, out);
    nf_html_number_cell(last && last->rmse > 0 ? NF_OR_NAN(row, rmse) / last->rmse : NAN, 3, out);
    nf_html_number_cell(NF_OR_NAN(row, coverage), 3, out);
    nf_text_add(out, "</tr>\n");
  }
  close_table(0, out);
}

static void open_parameter_row(const pb_estimate *row, nf_text *out) {
  nf_text_add(out, "<tr>");
  nf_html_cell(row->player, out);
  nf_html_cell(row->parameter, out);
  nf_html_number_cell(NF_OR_NAN(row, value), DIGITS, out);
  nf_html_number_cell(NF_OR_NAN(row, std_error), 2, out);
}

static void name_column(const nf_view *view, size_t estimator, nf_text *out) {
  nf_text_add(out, "<th class='n'>");
  nf_html_text(nf_view_estimate(view, estimator, 0)->estimator, out);
  if (nf_view_shrinkage(view, estimator) > 0) nf_text_add(out, " (shrunk)");
}

static void open_parameter_table(const nf_view *view, size_t estimator, nf_text *out) {
  nf_text_add(out, "<div class='scroll'><table><tr><th>player<th>parameter");
  name_column(view, estimator, out);
  nf_text_add(out, "<th class='n'>std error");
}

static void write_limit(double value, nf_text *out) {
  if (isinf(value)) {
    nf_text_printf(out, "<td class='n'>%s∞", value < 0 ? "−" : "");
  } else {
    nf_html_number_cell(value, DIGITS, out);
  }
}

static void write_parameters(const nf_view *view, nf_text *out) {
  if (view->parameters == 0) return;
  nf_section_open("parameters", "Parameters", NULL, out);
  bool apart = view->lead != view->interval;
  open_parameter_table(view, view->interval, out);
  nf_text_add(out, "<th class='n'>2.5%<th class='n'>97.5%<th>status");
  if (apart) name_column(view, view->lead, out);
  nf_text_add(out, "</tr>\n");
  size_t listed[MOST_ROWS];
  size_t total = nf_list_parameters(view, MOST_ROWS, listed);
  for (size_t n = 0; n < total && n < MOST_ROWS; n++) {
    size_t k = listed[n];
    const pb_estimate *row = nf_view_estimate(view, view->interval, k);
    open_parameter_row(row, out);
    write_limit(NF_OR_NAN(row, lower), out);
    write_limit(NF_OR_NAN(row, upper), out);
    nf_html_cell(strcmp(row->status, "ok") == 0 ? "" : row->status, out);
    if (apart)
      nf_html_number_cell(NF_OR_NAN(nf_view_estimate(view, view->lead, k), value), DIGITS, out);
    nf_text_add(out, "</tr>\n");
  }
  close_table(total, out);
}

static void write_bias(const nf_view *view, nf_text *out) {
  size_t found[NF_MAX_ESTIMATORS];
  size_t count = nf_view_ensembles(view, found);
  if (view->replicate_source < 0 || count == 0) return;
  nf_section_open(
      "bias", "Bias of the ensembles",
      "Each ensemble's value minus cFGLS's. It does not show the bias that they all share.", out);
  open_parameter_table(view, (size_t)view->replicate_source, out);
  for (size_t e = 0; e < count; e++)
    nf_text_printf(out, "<th class='n'>%s bias", nf_view_estimate(view, found[e], 0)->estimator);
  nf_text_add(out, "</tr>\n");
  size_t listed[MOST_ROWS];
  size_t total = nf_list_parameters(view, MOST_ROWS, listed);
  for (size_t n = 0; n < total && n < MOST_ROWS; n++) {
    size_t k = listed[n];
    open_parameter_row(nf_view_estimate(view, (size_t)view->replicate_source, k), out);
    for (size_t e = 0; e < count; e++) {
      const pb_estimate *row = nf_view_estimate(view, found[e], k);
      nf_html_number_cell(
          row->has_bias && fabs(row->bias) < ROUNDING * fabs(row->value) ? 0 : NF_OR_NAN(row, bias),
          2, out);
    }
    nf_text_add(out, "</tr>\n");
  }
  close_table(total, out);
}

/* A table whose columns are the fields of the rows' type. */
static void write_rows(const char *header, void *const *rows, size_t count, nf_text *out) {
  nf_text_printf(out, "<div class='scroll'><table><tr>%s</tr>\n", header);
  for (size_t i = 0; i < count && i < MOST_ROWS; i++) {
    const nf_message_type *type = ((const ProtobufCMessage *)rows[i])->descriptor;
    nf_text_add(out, "<tr>");
    for (const nf_field *field = type->fields; field < type->fields + type->n_fields; field++) {
      const char *value = NULL;
      bool present = nf_field_values(rows[i], field, &value) > 0;
      if (field->type == PROTOBUF_C_TYPE_STRING) {
        nf_html_cell(*(const char *const *)value, out);
      } else {
        nf_html_number_cell(present ? nf_field_number(field, value) : NAN, DIGITS, out);
      }
    }
    nf_text_add(out, "</tr>\n");
  }
  close_table(count, out);
}

static void write_diagnostics(const pb_result *result, nf_text *out) {
  if (result->n_validation > 0) {
    nf_section_open("validation", "Cross-validation",
                    "Within the training rounds, each fitted on earlier rounds only. This is what "
                    "chooses <i>best</i>.",
                    out);
    write_rows("<th>estimator<th class='n'>RMSE", (void *const *)result->validation,
               result->n_validation, out);
  }
  const pb_structural *whole = result->structural;
  size_t stages = whole ? whole->n_first_stages : result->n_first_stages;
  if (stages > 0) {
    nf_section_open("instruments", "Instruments",
                    whole ? "Below an F of 10, structural cannot be relied on. An empty F means "
                            "that no regressor needs an instrument."
                          : "Below an F of 10, iv cannot be relied on. An empty F means that no "
                            "regressor needs an instrument.",
                    out);
    for (size_t e = result->n_instruments; e-- > 0;) {
      const pb_instruments *list = result->instruments[e];
      nf_text_add(out, "<p>");
      nf_html_text(list->estimator, out);
      for (size_t i = 0; i < list->n_formulas && i < MOST_ROWS; i++) {
        nf_text_add(out, i ? ", <code>" : ": <code>");
        nf_html_text(list->formulas[i], out);
        nf_text_add(out, "</code>");
      }
      nf_text_add(out, list->n_formulas > MOST_ROWS ? ", and more in result.json</p>\n" : "</p>\n");
    }
    write_rows(
        "<th>player<th class='n'>instruments<th class='n'>endogenous terms<th "
        "class='n'>first-stage F",
        (void *const *)(whole ? whole->first_stages : result->first_stages), stages, out);
  }
  if (result->n_quantities > 0) {
    nf_section_open("quantities", "Quantities", "Means over the fitted rows, with 95% intervals.",
                    out);
    write_rows(
        "<th>player<th>estimator<th>quantity<th class='n'>value<th class='n'>std error<th "
        "class='n'>lower<th class='n'>upper<th>status",
        (void *const *)result->quantities, result->n_quantities, out);
  }
  if (result->n_tests > 0) {
    nf_section_open("tests", "Tests",
                    "The model's hypotheses, the strength of each first stage, and whether spare "
                    "instruments agree. A small p rejects.",
                    out);
    write_rows(
        "<th>player<th>estimator<th>test<th class='n'>statistic<th class='n'>df<th class='n'>p",
        (void *const *)result->tests, result->n_tests, out);
  }
  if (result->n_regrets > 0) {
    nf_section_open("regret", "How near to Nash",
                    "The utility that each player gave up in the fitted rounds, against its best "
                    "response to what the others did.",
                    out);
    write_rows(
        "<th>player<th>estimator<th class='n'>rows<th class='n'>mean forgone<th class='n'>most "
        "forgone<th class='n'>mean distance",
        (void *const *)result->regrets, result->n_regrets, out);
  }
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
  write_findings(&view, out);
  write_parameters(&view, out);
  nf_draw_drifts(view.result, out);
  nf_draw_forecasts(&view, out);
  write_errors(&view, out);
  nf_draw_histograms(&view, out);
  write_bias(&view, out);
  nf_draw_contours(&view, out);
  nf_draw_correlations(&view, out);
  write_diagnostics(view.result, out);
  write_model(view.result, out);
  nf_page_close(out);
}
