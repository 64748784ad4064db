/* Values with their intervals, one to a row: a coefficient plot. */
#ifndef NF_REPORT_FIGURES_INTERVALS_H
#define NF_REPORT_FIGURES_INTERVALS_H

#include "report/figures/chart.h"
#include "result/naming.h"

enum { NF_MOST_INTERVALS = 200 };

typedef struct {
  nf_name name;
  double value, lower, upper;
  const char *colour;
} nf_interval;

typedef struct {
  const char *title, *subtitle, *axis;
  double mark; /* a dashed line that the axis reaches, or NaN */
  size_t count;
  nf_interval *rows;
} nf_interval_plot;

void nf_draw_intervals(const nf_interval_plot *plot, nf_text *out);

#endif
