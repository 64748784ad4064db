#include "report/figures/contours.h"

#include <stdio.h>

#include "base/number.h"
#include "numerics/quantile.h"
#include "report/page.h"

enum { LEVELS = 8, LARGEST_GRID = 64, LABEL = 200 };

/* Light to dark, so that the order survives in grey. */
static const char *const shades[LEVELS] = {"#c6dbef", "#a6cde4", "#7fb9da", "#58a1cf",
                                           "#3787c0", "#1c6bb0", "#0b4f96", "#08306b"};
static const nf_stroke response = {NF_VERMILION, "70 35", 2.2};

typedef struct {
  const double *utility; /* [others][own] */
  int size;
  double low, step;
} grid;

/* Marching squares: joins the points where the level crosses a cell's edges, two by two. */
static void trace_cell(const nf_chart *chart, grid g, int x, int y, double level) {
  static const int corners[5][2] = {{0, 0}, {1, 0}, {1, 1}, {0, 1}, {0, 0}};
  double at[5];
  bool finite = true;
  for (int c = 0; c < 5; c++) {
    at[c] = g.utility[(y + corners[c][1]) * g.size + x + corners[c][0]];
    finite &= isfinite(at[c]) != 0;
  }
  for (int edge = 0, crossings = 0; finite && edge < 4; edge++) {
    if ((at[edge] < level) == (at[edge + 1] < level)) continue;
    double share = (level - at[edge]) / (at[edge + 1] - at[edge]);
    double own = x + corners[edge][0] + share * (corners[edge + 1][0] - corners[edge][0]);
    double others = y + corners[edge][1] + share * (corners[edge + 1][1] - corners[edge][1]);
    nf_path_point(chart, crossings++ % 2, g.low + own * g.step, g.low + others * g.step);
  }
}

static void trace_level(const nf_chart *chart, grid g, double level) {
  for (int y = 0; y + 1 < g.size; y++) {
    const double *row = g.utility + y * g.size;
    const double *next = row + g.size;
    for (int x = 0; x + 1 < g.size; x++) {
      int below =
          (row[x] < level) + (row[x + 1] < level) + (next[x] < level) + (next[x + 1] < level);
      if (below > 0 && below < 4) trace_cell(chart, g, x, y, level);
    }
  }
}

/* The peak of each row, refined by a parabola through its neighbours. */
static void trace_best_response(const nf_chart *chart, grid g) {
  nf_path_open(chart, response, 1);
  for (int y = 0; y < g.size; y++) {
    const double *row = g.utility + y * g.size;
    int best = 0;
    for (int x = 1; x < g.size; x++) best = row[x] > row[best] || isnan(row[best]) ? x : best;
    int middle = best == 0 ? 1 : best == g.size - 1 ? best - 1 : best;
    double bend = 2 * row[middle] - row[middle - 1] - row[middle + 1];
    double peak = bend > 0 ? middle + (row[middle + 1] - row[middle - 1]) / (2 * bend) : best;
    nf_path_point(chart, y > 0, g.low + fmin(fmax(peak, 0), g.size - 1) * g.step,
                  g.low + y * g.step);
  }
  nf_path_close(chart);
}

static void draw_surface(const pb_surface *surface, const char *decision, nf_text *out) {
  int size = (int)sqrt((double)surface->n_utility);
  if (size < 3 || size > LARGEST_GRID || !(surface->low < surface->high)) return;
  grid g = {surface->utility, size, surface->low, (surface->high - surface->low) / (size - 1)};
  double values[LARGEST_GRID * LARGEST_GRID];
  size_t count = 0;
  for (int i = 0; i < size * size; i++) {
    if (isfinite(g.utility[i])) values[count++] = g.utility[i];
  }
  double levels[LEVELS];
  for (int l = 0; l < LEVELS; l++) levels[l] = nf_quantile(values, count, (l + 0.6) / LEVELS);
  char own[LABEL];
  char others[LABEL];
  char subtitle[LABEL];
  (void)snprintf(own, LABEL, "its own %s", decision);
  (void)snprintf(others, LABEL, "the others' %s", decision);
  (void)snprintf(subtitle, LABEL, "contours from %s to %s, in round %s",
                 nf_format_rounded(levels[0], 3).text,
                 nf_format_rounded(levels[LEVELS - 1], 3).text, surface->round);
  nf_range range = {surface->low, surface->high};
  nf_chart chart = {out,
                    surface->player,
                    subtitle,
                    {.label = own, .range = range},
                    {.label = others, .range = range},
                    .width = NF_WIDE_CHART,
                    .height = 380};
  nf_chart_open(&chart);
  for (int l = 0; l < LEVELS; l++) {
    nf_path_open(&chart, (nf_stroke){shades[l], NULL, 1.8}, 1);
    trace_level(&chart, g, levels[l]);
    nf_path_close(&chart);
  }
  trace_best_response(&chart, g);
  nf_chart_close(&chart);
}

void nf_draw_contours(const nf_view *view, nf_text *out) {
  const pb_result *result = view->result;
  if (result->n_surfaces == 0 || result->model->n_decisions == 0) return;
  nf_section_open("utilities", "Estimated utilities",
                  "The most active players, each in its last training round, with all the others "
                  "at one common decision.",
                  out);
  nf_text_add(out, "<p>");
  nf_legend_entry((nf_stroke){shades[0], NULL, 2}, "low utility", out);
  nf_legend_entry((nf_stroke){shades[LEVELS - 1], NULL, 2}, "high utility", out);
  nf_legend_entry(response, "best response within the range", out);
  nf_text_add(out, "Estimator: ");
  nf_html_text(result->surfaces[0]->estimator, out);
  nf_text_add(out, "</p>\n");
  for (size_t i = 0; i < result->n_surfaces; i++)
    draw_surface(result->surfaces[i], result->model->decisions[0]->name, out);
  nf_section_close(out);
}
