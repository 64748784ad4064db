#include "report/figures/histograms.h"

#include <string.h>

#include "report/page.h"
#include "result/naming.h"

enum { MOST_PANELS = 9, BINS = 30 };

static const nf_stroke strokes[] = {{NF_INK, NULL, 1.5},
                                    {NF_BLUE, "80 40", 2.2},
                                    {NF_VERMILION, "20 30", 2.2},
                                    {NF_GREEN, "110 30 20 30", 2.2},
                                    {NF_PURPLE, NULL, 3}};

enum { MARKS = sizeof strokes / sizeof *strokes };

/* `marks` holds the index of the estimator that each stroke shows, or -1. */
static void draw_histogram(const nf_view *view, const pb_replicates *kept, const int *marks,
                           size_t column, nf_text *out) {
  nf_range drawn = NF_EMPTY_RANGE;
  for (size_t j = 0; j < kept->count; j++) nf_range_include(&drawn, nf_replicate(kept, j, column));
  nf_range range = drawn;
  double marked[MARKS];
  for (size_t m = 0; m < MARKS; m++) {
    int estimator = marks[m];
    marked[m] =
        estimator < 0 ? NAN : NF_OR_NAN(nf_view_estimate(view, (size_t)estimator, column), value);
    nf_range_include(&range, marked[m]);
  }
  range = nf_range_padded(range);
  double width = fmax(drawn.high - drawn.low, (range.high - range.low) / 4) / BINS;
  double counts[BINS] = {0};
  double tallest = 1;
  for (size_t j = 0; j < kept->count; j++) {
    double place = (nf_replicate(kept, j, column) - drawn.low) / width;
    if (place >= 0) tallest = fmax(tallest, ++counts[place < BINS ? (int)place : BINS - 1]);
  }
  nf_name owner = nf_name_in(nf_sharing_column(view->result->model, kept->parameter[column]),
                             kept->player[column]);
  nf_chart chart = {out,
                    kept->parameter[column],
                    strcmp(kept->player[column], "(all)") == 0 ? NULL : owner.text,
                    {.label = "value", .range = range},
                    {.label = "replicates", .range = {0, 1.05 * tallest}},
                    .width = 0,
                    .height = 210};
  nf_chart_open(&chart);
  for (int bin = 0; bin < BINS; bin++) {
    if (counts[bin] > 0)
      nf_chart_box(&chart, "#c3ced6", drawn.low + bin * width, 0, drawn.low + (bin + 0.92) * width,
                   counts[bin]);
  }
  for (size_t m = 0; m < MARKS; m++) { /* of falling height, so that marks that coincide all show */
    if (!isnan(marked[m]))
      nf_chart_line(&chart, strokes[m], marked[m], 0, marked[m],
                    tallest * (1.05 - 0.15 * (double)m));
  }
  nf_chart_close(&chart);
}

void nf_draw_histograms(const nf_view *view, nf_text *out) {
  const pb_replicates *kept = nf_replicates_of(view->result, nf_replicate_source()->name);
  if (!kept || kept->n_player != view->parameters) return;
  nf_subsection_open(
      "bootstrap", "Bootstrap distributions of cFGLS",
      "Each parameter's cFGLS estimate over the replicates. The gap to <i>structural</i> shows its "
      "bias. A tall bar at one end is a bound that holds.",
      out);
  nf_text_add(out, "<p>");
  size_t ensembles[NF_MAX_ESTIMATORS];
  size_t count = nf_view_ensembles(view, ensembles);
  int marks[MARKS];
  for (size_t m = 0; m < MARKS; m++) {
    marks[m] = m == 0 ? view->replicate_source : m <= count ? (int)ensembles[m - 1] : -1;
    if (m == MARKS - 1) marks[m] = view->result->structural ? (int)view->interval : -1;
    if (marks[m] >= 0)
      nf_legend_entry(strokes[m], nf_view_estimate(view, (size_t)marks[m], 0)->estimator, out);
  }
  nf_text_add(out, "</p>\n");
  int plain = view->replicate_source;
  size_t panels = 0;
  for (size_t column = 0; column < view->parameters && panels < MOST_PANELS; column++) {
    const char *status =
        nf_view_estimate(view, plain < 0 ? view->lead : (size_t)plain, column)->status;
    if (strcmp(status, "unidentified") == 0 || strcmp(status, "too_few_rows") == 0) continue;
    draw_histogram(view, kept, marks, column, out);
    panels++;
  }
  if (panels < view->parameters)
    nf_text_printf(out, "<p class='note'>%zu of the %zu parameters are shown.</p>", panels,
                   view->parameters);
  nf_section_close(out);
}
