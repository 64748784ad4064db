#include "report/tables.h"

#include "base/confidence.h"
#include "report/page.h"
#include "result/groups.h"
#include "result/listing.h"
#include "result/naming.h"

#define ROUNDING 1e-12
enum { DIGITS = 4, COLUMNS_ON_A_PHONE = 3 };

static bool has_owners(const nf_view *view, const size_t *listed, size_t total) {
  bool any = false;
  for (size_t n = 0; n < total && n < NF_MOST_ROWS; n++)
    any |= strcmp(nf_view_estimate(view, 0, listed[n])->player, "(all)") != 0;
  return any;
}

/* `owner` is NULL in a table without that column. */
static void open_row(const pb_model *model, const char *name, const char *owner, nf_text *out) {
  nf_text_add(out, "<tr>");
  nf_html_cell(name, out);
  if (owner) nf_html_cell(nf_name_in(nf_sharing_column(model, name), owner).text, out);
}

static void close_header(const pb_model *model, nf_text *out) {
  nf_text_printf(out, "<th class='n'>std error<th class='n'>%s%% interval<th>status</tr>\n",
                 nf_percent(model->confidence).text);
}

static void close_row(nf_estimated row, nf_text *out) {
  nf_html_number_cell(row.value, DIGITS, out);
  nf_html_number_cell(row.std_error, 2, out);
  nf_html_interval_cell(row.lower, row.upper, DIGITS, out);
  nf_html_cell(row.status, out);
  nf_text_add(out, "</tr>\n");
}

static void name_column(const nf_view *view, size_t estimator, nf_text *out) {
  nf_text_add(out, "<th class='n'>");
  nf_html_text(nf_view_estimate(view, estimator, 0)->estimator, out);
  if (nf_view_shrinkage(view, estimator) > 0) nf_text_add(out, " (shrunk)");
}

void nf_tabulate_parameters(const nf_view *view, nf_text *out) {
  size_t listed[NF_MOST_ROWS];
  size_t total = nf_list_parameters(view, NF_MOST_ROWS, listed);
  bool owned = has_owners(view, listed, total);
  nf_table_open(owned ? "<th>parameter<th>of" : "<th>parameter", out);
  name_column(view, view->interval, out);
  close_header(view->result->model, out);
  for (size_t n = 0; n < total && n < NF_MOST_ROWS; n++) {
    const pb_estimate *row = nf_view_estimate(view, view->interval, listed[n]);
    open_row(view->result->model, row->parameter, owned ? row->player : NULL, out);
    close_row(NF_ESTIMATED(row), out);
  }
  nf_table_close(total, out);
  if (total < view->parameters)
    nf_text_add(out, "<p class='note'>Effects with many levels are listed in estimates.csv.</p>");
}

void nf_tabulate_quantities(const pb_result *result, nf_text *out) {
  bool owned = false;
  for (size_t i = 0; i < result->n_quantities; i++)
    owned |= strcmp(result->quantities[i]->player, "(all)") != 0;
  nf_table_open(owned ? "<th>quantity<th>of" : "<th>quantity", out);
  nf_text_add(out, "<th class='n'>value");
  close_header(result->model, out);
  for (size_t i = 0; i < result->n_quantities && i < NF_MOST_ROWS; i++) {
    const pb_quantity *row = result->quantities[i];
    open_row(result->model, row->quantity, owned ? row->player : NULL, out);
    close_row(NF_ESTIMATED(row), out);
  }
  nf_table_close(result->n_quantities, out);
}

static void tabulate_some(const nf_view *view, const size_t *estimators, size_t count, bool as_bias,
                          nf_text *out) {
  size_t listed[NF_MOST_ROWS];
  size_t total = nf_list_parameters(view, NF_MOST_ROWS, listed);
  bool owned = has_owners(view, listed, total);
  nf_table_open(owned ? "<th>parameter<th>of" : "<th>parameter", out);
  for (size_t e = 0; e < count; e++) name_column(view, estimators[e], out);
  nf_text_add(out, "</tr>\n");
  for (size_t n = 0; n < total && n < NF_MOST_ROWS; n++) {
    const pb_estimate *first = nf_view_estimate(view, 0, listed[n]);
    open_row(view->result->model, first->parameter, owned ? first->player : NULL, out);
    for (size_t e = 0; e < count; e++) {
      const pb_estimate *row = nf_view_estimate(view, estimators[e], listed[n]);
      double bias =
          row->has_bias && fabs(row->bias) < ROUNDING * fabs(row->value) ? 0 : NF_OR_NAN(row, bias);
      nf_html_number_cell(as_bias ? bias : NF_OR_NAN(row, value), as_bias ? 2 : DIGITS, out);
    }
    nf_text_add(out, "</tr>\n");
  }
  nf_table_close(total, out);
}

void nf_tabulate_estimators(const nf_view *view, const size_t *estimators, size_t count,
                            bool as_bias, nf_text *out) {
  for (size_t first = 0; first < count; first += COLUMNS_ON_A_PHONE)
    tabulate_some(view, estimators + first, nf_smaller(count - first, COLUMNS_ON_A_PHONE), as_bias,
                  out);
}

void nf_tabulate_errors(const nf_view *view, nf_text *out) {
  const pb_forecasts *table = view->result->forecasts;
  nf_table_open(
      "<th>estimator<th class='n'>RMSE<th class='n'>MAE<th class='n'>MASE<th class='n'>RMSE over "
      "last's<th class='n'>coverage</tr>\n",
      out);
  const pb_metric *last = nf_view_overall(view, "last");
  for (size_t s = 0; s < table->n_series; s++) {
    const pb_metric *row = nf_view_overall(view, table->series[s]->estimator);
    if (!row || nf_view_repeats_lead(view, row->estimator)) continue;
    nf_text_printf(
        out, "<tr class='%s'>",
        nf_is_baseline(row->estimator) ? "baseline"
        : strcmp(row->estimator, view->result->run->lead ? view->result->run->lead : "") == 0
            ? "lead"
            : "");
    nf_html_cell(row->estimator, out);
    nf_html_number_cell(NF_OR_NAN(row, rmse), DIGITS, out);
    nf_html_number_cell(NF_OR_NAN(row, mae), DIGITS, out);
    nf_html_number_cell(NF_OR_NAN(row, mase), 3, out);
    nf_html_number_cell(last && last->rmse > 0 ? NF_OR_NAN(row, rmse) / last->rmse : NAN, 3, out);
    nf_html_number_cell(NF_OR_NAN(row, coverage), 3, out);
    nf_text_add(out, "</tr>\n");
  }
  nf_table_close(0, out);
}

void nf_tabulate_messages(const char *header, void *const *rows, size_t count, nf_text *out) {
  nf_table_open(header, out);
  for (size_t i = 0; i < count && i < NF_MOST_ROWS; i++) {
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
  nf_table_close(count, out);
}
