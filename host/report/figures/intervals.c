#include "report/figures/intervals.h"

#include <math.h>

enum { MOST_NAMED = 30, ROW_HEIGHT = 20, FRAME_HEIGHT = 90, NAMES_WIDTH = 130 };

void nf_draw_intervals(const nf_interval_plot *plot, nf_text *out) {
  bool named = plot->count <= MOST_NAMED;
  nf_range range = NF_EMPTY_RANGE;
  nf_range_include(&range, plot->mark);
  for (const nf_interval *row = plot->rows; row < plot->rows + plot->count; row++) {
    nf_range_include(&range, row->value);
    nf_range_include(&range, row->lower);
    nf_range_include(&range, row->upper);
  }
  range = nf_range_padded(range);
  double count = (double)plot->count;
  nf_chart chart = {out,
                    plot->title,
                    plot->subtitle,
                    {.label = plot->axis, .range = range},
                    {.label = "", .range = {-count + 0.4, 0.6}, .bare = true},
                    NF_WIDE_CHART,
                    FRAME_HEIGHT + ROW_HEIGHT * (named ? (int)plot->count : MOST_NAMED / 2),
                    named ? NAMES_WIDTH : 0};
  nf_chart_open(&chart);
  if (!isnan(plot->mark))
    nf_chart_line(&chart, (nf_stroke){NF_INK, "50 40", 1}, plot->mark, -count + 0.4, plot->mark,
                  0.6);
  for (size_t i = 0; i < plot->count; i++) {
    const nf_interval *row = &plot->rows[i];
    double y = -(double)i;
    if (named) nf_chart_name_row(&chart, y, row->name.text);
    if (row->lower <= row->upper)
      nf_chart_line(&chart, (nf_stroke){row->colour, NULL, named ? 2 : 0.7},
                    fmax(row->lower, range.low), y, fmin(row->upper, range.high), y);
    if (!isfinite(row->value)) continue;
    nf_path_open(&chart, (nf_stroke){row->colour, NULL, named ? 7 : 3}, 1);
    nf_path_dot(&chart, row->value, y);
    nf_path_close(&chart);
  }
  nf_chart_close(&chart);
}
