#include "report/figures/drift.h"

#include <math.h>

#include "report/page.h"
#include "result/naming.h"

static const nf_stroke stretch_stroke = {NF_BLUE, NULL, 2.2};
static const nf_stroke overall_stroke = {NF_INK, "50 40", 1};

static void draw_path(const pb_model *model, const pb_drift *path, nf_text *out) {
  nf_name owner = nf_name_in(nf_sharing_column(model, path->parameter), path->player);
  size_t count = path->n_value;
  nf_range range = NF_EMPTY_RANGE;
  for (size_t i = 0; i < count; i++) {
    nf_range_include(&range, path->lower[i]);
    nf_range_include(&range, path->value[i]);
    nf_range_include(&range, path->upper[i]);
  }
  nf_chart chart = {
      out,
      path->parameter,
      owner.text,
      {"round", {-0.5, (double)count - 0.5}, path->round[0], path->round[count - 1], false},
      {.label = "value", .range = nf_range_padded(range)},
      .width = 0};
  nf_chart_open(&chart);
  for (size_t i = 0; i < count; i++) {
    if (path->lower[i] <= path->upper[i])
      nf_chart_box(&chart, NF_PALE_BLUE, (double)i - 0.5, path->lower[i], (double)i + 0.5,
                   path->upper[i]);
  }
  if (path->has_overall)
    nf_chart_line(&chart, overall_stroke, -0.5, path->overall, (double)count - 0.5, path->overall);
  nf_path_open(&chart, stretch_stroke, 1);
  for (size_t i = 0; i < count; i++) {
    if (isfinite(path->value[i]))
      nf_path_point(&chart, i > 0 && isfinite(path->value[i - 1]), (double)i, path->value[i]);
  }
  nf_path_close(&chart);
  nf_chart_close(&chart);
}

void nf_draw_drifts(const pb_result *result, nf_text *out) {
  if (result->n_drifts == 0) return;
  nf_section_open("drift", "Drift",
                  "The parameters that change most clearly, estimated on consecutive stretches of "
                  "time, with their intervals. "
                  "<code>half_life</code> follows such a change.",
                  out);
  nf_text_add(out, "<p>");
  nf_legend_entry(stretch_stroke, "each stretch", out);
  nf_legend_entry(overall_stroke, "all rounds", out);
  nf_text_add(out, "</p>\n");
  for (size_t i = 0; i < result->n_drifts; i++) draw_path(result->model, result->drifts[i], out);
  nf_section_close(out);
}
