/* Small SVG charts with labelled axes, and the HTML escaping that they share with the page. */
#ifndef NF_REPORT_FIGURES_CHART_H
#define NF_REPORT_FIGURES_CHART_H

#include "base/text.h"

/* Okabe and Ito's colours, which readers with any common colour blindness can tell apart. */
#define NF_BLUE "#0072B2"
#define NF_VERMILION "#D55E00"
#define NF_GREEN "#009E73"
#define NF_PURPLE "#CC79A7"
#define NF_SKY "#56B4E9"
#define NF_PALE_BLUE "#CFE3F0"
#define NF_INK "#222222"
#define NF_GREY "#8A8A8A"

void nf_html_text(const char *text, nf_text *out);
/* Ends in … past `most` characters. */
void nf_html_short(const char *text, size_t most, nf_text *out);

enum { NF_WIDE_CHART = 480 }; /* any wider, and its text is too small on a phone */

typedef struct {
  double low, high;
} nf_range;

#define NF_EMPTY_RANGE ((nf_range){INFINITY, -INFINITY})
/* Passes over values that are not finite. */
void nf_range_include(nf_range *range, double value);
/* With a margin, and never of zero length. */
nf_range nf_range_padded(nf_range range);

typedef struct {
  const char *label;
  nf_range range;
  const char *first, *last; /* if set, these name the ends in place of numbered ticks */
  bool bare;                /* no ticks */
} nf_axis;

typedef struct {
  nf_text *out;
  const char *title, *subtitle; /* the subtitle may be NULL */
  nf_axis x, y;
  int width, height; /* 0 for the usual size */
  int left;          /* the margin for the vertical axis; 0 for the usual one */
} nf_chart;

typedef struct {
  const char *colour, *dashes; /* dashes may be NULL */
  double width;
} nf_stroke;

void nf_chart_open(nf_chart *chart);
void nf_chart_close(const nf_chart *chart);

/* A path is opened, given points in the axes' units, and closed. */
void nf_path_open(const nf_chart *chart, nf_stroke stroke, double opacity);
void nf_path_point(const nf_chart *chart, bool joined, double x, double y);
void nf_path_dot(const nf_chart *chart, double x, double y);
void nf_path_close(const nf_chart *chart);
void nf_chart_line(const nf_chart *chart, nf_stroke stroke, double x0, double y0, double x1,
                   double y1);
void nf_chart_box(const nf_chart *chart, const char *fill, double x0, double y0, double x1,
                  double y1);

/* In the left margin. */
void nf_chart_name_row(const nf_chart *chart, double y, const char *name);

/* One entry of a legend, as HTML. */
void nf_legend_entry(nf_stroke stroke, const char *label, nf_text *out);

#endif
