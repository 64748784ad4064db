#include "report/figures/fit.h"

#include <math.h>
#include <stdio.h>

#include "report/page.h"
#include "result/view.h"

enum { BINS = 25, MOST_DECISIONS = 4, LABEL = 160 };

static const nf_stroke guide = {NF_INK, "50 40", 1};

static nf_range range_of(const double *values, size_t count, nf_range range) {
  for (size_t i = 0; i < count; i++) nf_range_include(&range, values[i]);
  return range;
}

/* And closes the chart. */
static void draw_dots(const nf_chart *chart, const double *x, const double *y, size_t count) {
  nf_path_open(chart, (nf_stroke){NF_BLUE, NULL, 3.5}, 0.5);
  for (size_t i = 0; i < count; i++) {
    if (isfinite(x[i]) && isfinite(y[i])) nf_path_dot(chart, x[i], y[i]);
  }
  nf_path_close(chart);
  nf_chart_close(chart);
}

static void draw_distribution(const double *values, size_t count, nf_range range, nf_text *out) {
  double counts[BINS] = {0};
  double width = (range.high - range.low) / BINS;
  double tallest = 1;
  for (size_t i = 0; i < count; i++) {
    double place = (values[i] - range.low) / width;
    if (place >= 0 && place < BINS) tallest = fmax(tallest, ++counts[(int)place]);
  }
  nf_chart chart = {out,
                    "Distribution of the residuals",
                    NULL,
                    {.label = "residual", .range = range},
                    {.label = "rows", .range = {0, 1.05 * tallest}},
                    .width = 0};
  nf_chart_open(&chart);
  for (int bin = 0; bin < BINS; bin++) {
    if (counts[bin] > 0)
      nf_chart_box(&chart, NF_SKY, range.low + bin * width, 0, range.low + (bin + 0.92) * width,
                   counts[bin]);
  }
  nf_chart_close(&chart);
}

static void draw_decision(const pb_fit_sample *rows, const char *decision, nf_text *out) {
  char observed[LABEL];
  char title[LABEL];
  size_t count = rows->n_observed;
  (void)snprintf(observed, LABEL, "observed %s", decision);
  (void)snprintf(title, LABEL, "Fit of %s", decision);
  nf_range fitted = range_of(rows->best_response, count, NF_EMPTY_RANGE);
  nf_range both = nf_range_padded(range_of(rows->observed, count, fitted));
  nf_range residual = nf_range_padded(range_of(rows->residual, count, (nf_range){0, 0}));
  nf_chart fit = {out,
                  title,
                  NULL,
                  {.label = "best response", .range = both},
                  {.label = observed, .range = both},
                  .width = 0};
  nf_chart_open(&fit);
  nf_chart_line(&fit, guide, both.low, both.low, both.high, both.high);
  draw_dots(&fit, rows->best_response, rows->observed, count);
  fitted = nf_range_padded(fitted);
  nf_chart left = {out,
                   "Residuals against the fit",
                   NULL,
                   {.label = "best response", .range = fitted},
                   {.label = "residual", .range = residual},
                   .width = 0};
  nf_chart_open(&left);
  nf_chart_line(&left, guide, fitted.low, 0, fitted.high, 0);
  draw_dots(&left, rows->best_response, rows->residual, count);
  draw_distribution(rows->residual, count, residual, out);
}

void nf_draw_fit(const pb_result *result, nf_text *out) {
  const pb_structural *whole = result->structural;
  if (!whole || whole->n_samples == 0) return;
  nf_section_open("fit", "Fit and residuals",
                  "Each decision against the best response to what the others did, without a "
                  "shock. A curve or a fan in the residuals suggests a missing term.",
                  out);
  for (size_t a = 0; a < whole->n_samples && a < MOST_DECISIONS; a++)
    draw_decision(whole->samples[a], result->model->decisions[a]->name, out);
  nf_text_printf(out, "<p class='note'>A residual is %s.",
                 nf_has_decision_errors(result)
                     ? "the decision minus the equilibrium"
                     : "the shock that makes the decision a best response");
  if (whole->censored_rows > 0)
    nf_text_add(out, " For a censored row it is that shock's expected value.");
  if (whole->samples[0]->n_observed < whole->rows)
    nf_text_printf(out, " %zu of the %u rows are shown.", whole->samples[0]->n_observed,
                   whole->rows);
  nf_text_add(out, "</p>\n");
  nf_section_close(out);
}
