#include "report/figures/forecasts.h"

#include <stdio.h>
#include <string.h>

#include "base/number.h"
#include "report/page.h"
#include "result/naming.h"

enum { MOST_DOTS = 1200, MOST_STEPS = 240, MOST_DECISIONS = 4, LABEL = 160 };

/* Entries go row by row, so decision a is every d-th from a. */
typedef struct {
  const pb_forecasts *table;
  size_t first, stride, count;
} entries;

static void draw_scatter(entries e, const pb_forecast_series *series, nf_range range,
                         nf_text *out) {
  char observed[LABEL];
  char forecast[LABEL];
  char subtitle[LABEL];
  double squares = 0;
  for (size_t i = e.first; i < e.table->n_observed; i += e.stride)
    squares += pow(series->forecast[i] - e.table->observed[i], 2);
  (void)snprintf(observed, LABEL, "observed %s", e.table->decision[e.first]);
  (void)snprintf(forecast, LABEL, "forecast %s", e.table->decision[e.first]);
  char title[LABEL];
  (void)snprintf(title, LABEL,
                 nf_is_baseline(series->estimator) ? "The baseline %s" : "Forecasts by %s",
                 series->estimator);
  (void)snprintf(subtitle, LABEL, "RMSE %s",
                 nf_format_rounded(sqrt(squares / (double)e.count), 4).text);
  nf_chart chart = {out,
                    title,
                    subtitle,
                    {.label = observed, .range = range},
                    {.label = forecast, .range = range},
                    .width = 0};
  nf_range *vertical = &chart.y.range; /* a baseline that is far off gets the room to show it */
  for (size_t i = e.first; nf_is_baseline(series->estimator) && i < e.table->n_observed;
       i += e.stride)
    nf_range_include(vertical, series->forecast[i]);
  if (vertical->low < range.low || vertical->high > range.high)
    *vertical = nf_range_padded(*vertical);
  nf_chart_open(&chart);
  nf_chart_line(&chart, (nf_stroke){NF_INK, "50 40", 1}, range.low, range.low, range.high,
                range.high);
  size_t dots = e.count < MOST_DOTS ? e.count : MOST_DOTS;
  for (int doubtful = 0; doubtful < 2; doubtful++) {
    const char *colour = doubtful                            ? NF_VERMILION
                         : nf_is_baseline(series->estimator) ? NF_GREY
                                                             : NF_BLUE;
    nf_path_open(&chart, (nf_stroke){colour, NULL, 3.5}, 0.6);
    for (size_t dot = 0; dot < dots; dot++) {
      size_t i = e.first + dot * e.count / dots * e.stride;
      if ((strcmp(series->status[i], "ok") != 0) != doubtful || isnan(series->forecast[i]))
        continue;
      nf_path_dot(&chart, e.table->observed[i],
                  fmin(fmax(series->forecast[i], vertical->low), vertical->high));
    }
    nf_path_close(&chart);
  }
  nf_chart_close(&chart);
}

/* Means of the observed and forecast values over equal runs of rounds. Returns how many. */
static size_t average_by_round(entries e, const pb_forecast_series *series,
                               double means[2][MOST_STEPS], size_t *rounds) {
  double counts[MOST_STEPS] = {0};
  char *const *names = e.table->round;
  *rounds = 1;
  for (size_t i = e.first + e.stride; i < e.table->n_observed; i += e.stride)
    *rounds += strcmp(names[i], names[i - e.stride]) != 0;
  size_t together = (*rounds + MOST_STEPS - 1) / MOST_STEPS;
  for (size_t i = e.first, round = 0; i < e.table->n_observed; i += e.stride) {
    round += i > e.first && strcmp(names[i], names[i - e.stride]) != 0;
    size_t step = round / together;
    counts[step]++;
    means[0][step] += (e.table->observed[i] - means[0][step]) / counts[step];
    means[1][step] += (series->forecast[i] - means[1][step]) / counts[step];
  }
  return (*rounds + together - 1) / together;
}

static void draw_timeline(entries e, const pb_forecast_series *series, nf_text *out) {
  const nf_stroke strokes[] = {{NF_INK, NULL, 1.2}, {NF_VERMILION, "50 25", 1.6}};
  double means[2][MOST_STEPS] = {{0}};
  size_t rounds = 0;
  size_t steps = average_by_round(e, series, means, &rounds);
  if (steps < 2) return;
  nf_range range = NF_EMPTY_RANGE;
  for (size_t i = 0; i < 2 * steps; i++) nf_range_include(&range, means[i / steps][i % steps]);
  nf_chart chart = {out,
                    "The mean decision, round by round",
                    steps < rounds
                        ? "observed and forecast (dashed), with neighbouring rounds averaged"
                        : "observed, and forecast (dashed)",
                    {"held-out round",
                     {0, (double)steps - 1},
                     e.table->round[0],
                     e.table->round[e.table->n_observed - 1],
                     false},
                    {.label = e.table->decision[e.first], .range = nf_range_padded(range)},
                    .width = NF_WIDE_CHART,
                    .height = 260};
  nf_chart_open(&chart);
  for (int line = 0; line < 2; line++) {
    nf_path_open(&chart, strokes[line], 1);
    for (size_t step = 0; step < steps; step++)
      nf_path_point(&chart, step > 0, (double)step, means[line][step]);
    nf_path_close(&chart);
  }
  nf_chart_close(&chart);
}

/* The first held-out rounds of the first player, within their prediction intervals. */
static void draw_band(entries e, const pb_model *model, const pb_forecast_series *series,
                      nf_text *out) {
  size_t shown[MOST_STEPS];
  size_t count = 0;
  nf_range range = NF_EMPTY_RANGE;
  for (size_t i = e.first; i < series->n_prediction_lower && count < MOST_STEPS; i += e.stride) {
    if (strcmp(e.table->player[i], e.table->player[0]) != 0) continue;
    shown[count++] = i;
    nf_range_include(&range, series->prediction_lower[i]);
    nf_range_include(&range, series->prediction_upper[i]);
    nf_range_include(&range, e.table->observed[i]);
  }
  if (count < 2) return;
  char title[2 * LABEL];
  (void)snprintf(title, sizeof title, "Forecasts for %s",
                 nf_name_in(nf_player_column(model), e.table->player[0]).text);
  nf_chart chart = {out,
                    title,
                    "dots are observed; the band is the prediction interval",
                    {"held-out round",
                     {-0.5, (double)count - 0.5},
                     e.table->round[shown[0]],
                     e.table->round[shown[count - 1]],
                     false},
                    {.label = e.table->decision[e.first], .range = nf_range_padded(range)},
                    .width = NF_WIDE_CHART,
                    .height = 260};
  nf_chart_open(&chart);
  for (size_t k = 0; k < count; k++) {
    double lower = series->prediction_lower[shown[k]];
    double upper = series->prediction_upper[shown[k]];
    if (lower <= upper)
      nf_chart_box(&chart, "#f5d9c4", (double)k - 0.5, lower, (double)k + 0.5, upper);
  }
  nf_path_open(&chart, (nf_stroke){NF_INK, NULL, 4}, 1);
  for (size_t k = 0; k < count; k++) nf_path_dot(&chart, (double)k, e.table->observed[shown[k]]);
  nf_path_close(&chart);
  nf_chart_close(&chart);
}

/* One scale for all panels. Wild forecasts may widen it only so far, and then lie on its edge. */
static nf_range common_range(entries e) {
  nf_range observed = NF_EMPTY_RANGE;
  nf_range all = NF_EMPTY_RANGE;
  for (size_t i = e.first; i < e.table->n_observed; i += e.stride) {
    nf_range_include(&observed, e.table->observed[i]);
    for (size_t s = 0; s < e.table->n_series; s++) {
      if (!nf_is_baseline(e.table->series[s]->estimator))
        nf_range_include(&all, e.table->series[s]->forecast[i]);
    }
  }
  double half_width = (observed.high - observed.low) / 2;
  nf_range_include(&observed, fmax(all.low, observed.low - half_width));
  nf_range_include(&observed, fmin(all.high, observed.high + half_width));
  return nf_range_padded(observed);
}

static const pb_forecast_series *series_of(const pb_forecasts *table, const char *estimator) {
  for (size_t s = 0; estimator && s < table->n_series; s++) {
    if (strcmp(table->series[s]->estimator, estimator) == 0) return table->series[s];
  }
  return NULL;
}

void nf_draw_forecasts(const nf_view *view, nf_text *out) {
  const pb_forecasts *table = view->result->forecasts;
  size_t d = view->result->model->n_decisions;
  int strongest = nf_view_strongest_baseline(view);
  const pb_forecast_series *lead = series_of(table, view->result->run->lead);
  const pb_forecast_series *rival =
      strongest < 0 ? NULL : series_of(table, nf_baseline_name((size_t)strongest));
  if (table->n_observed < d || d == 0 || !lead) return;
  nf_section_open(
      "forecasts", "Held-out forecasts",
      "These rounds were held out of the fit. A perfect forecast would put every dot on the dashed "
      "line. "
      "Orange dots failed a check of the equilibrium, and dots beyond the scale lie on its edge.",
      out);
  for (size_t a = 0; a < d && a < MOST_DECISIONS; a++) {
    entries e = {table, a, d, table->n_observed / d};
    nf_range range = common_range(e);
    draw_timeline(e, lead, out);
    draw_band(e, view->result->model, lead, out);
    draw_scatter(e, lead, range, out);
    if (rival) draw_scatter(e, rival, range, out);
  }
  if (table->n_observed / d > MOST_DOTS)
    nf_text_printf(out, "<p class='note'>Each panel shows %d evenly spaced decisions.</p>",
                   MOST_DOTS);
  nf_section_close(out);
}
