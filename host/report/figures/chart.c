#include "report/figures/chart.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "base/number.h"

enum {
  WIDTH = 320,
  HEIGHT = 270,
  LEFT = 58,
  RIGHT = 14,
  TOP = 42,
  BOTTOM = 42,
  TICKS = 5,
  LETTER_WIDTH = 8,
  LONGEST_LABEL = 44
};

static void escape(const char *text, size_t size, nf_text *out) {
  for (size_t i = 0; i < size; i++) {
    if (strchr("<>&\"'", text[i])) {
      nf_text_printf(out, "&#%d;", text[i]);
    } else {
      nf_text_char(out, (char)((unsigned char)text[i] < ' ' && text[i] != '\n' ? ' ' : text[i]));
    }
  }
}

void nf_html_text(const char *text, nf_text *out) {
  escape(text, strlen(text), out);
}

void nf_html_short(const char *text, size_t most, nf_text *out) {
  size_t size = 0;
  for (size_t count = 0; text[size] && (count < most || (text[size] & 0xC0) == 0x80); size++)
    count += (text[size] & 0xC0) != 0x80;
  escape(text, size, out);
  if (text[size]) nf_text_add(out, "…");
}

void nf_range_include(nf_range *range, double value) {
  if (!isfinite(value)) return;
  if (!(range->low <= value)) range->low = value;
  if (!(range->high >= value)) range->high = value;
}

nf_range nf_range_padded(nf_range range) {
  if (!(range.low <= range.high)) return (nf_range){0, 1};
  double size = fmax(fabs(range.low), fabs(range.high));
  double margin = range.high - range.low > 1e-9 * size ? 0.04 * (range.high - range.low)
                  : size > 0                           ? 0.1 * size
                                                       : 1;
  return (nf_range){range.low - margin, range.high + margin};
}

/* Positions are whole tenths of a pixel, which no locale can misspell. */
static long tenths(double share, int from, int to) {
  return lround(10 * (from + fmax(-1, fmin(2, share)) * (to - from)));
}

static long across(const nf_chart *chart, double x) {
  return tenths((x - chart->x.range.low) / (chart->x.range.high - chart->x.range.low), chart->left,
                chart->width - RIGHT);
}

static long down(const nf_chart *chart, double y) {
  return tenths((y - chart->y.range.low) / (chart->y.range.high - chart->y.range.low),
                chart->height - BOTTOM, TOP);
}

static void label(const nf_chart *chart, long x, long y, const char *attributes, const char *text) {
  nf_text_printf(chart->out, "<text x='%ld' y='%ld' %s>", x, y, attributes);
  nf_html_short(text, LONGEST_LABEL * (size_t)chart->width / WIDTH, chart->out);
  nf_text_add(chart->out, "</text>");
}

static void draw_ticks(const nf_chart *chart, bool vertical) {
  const nf_axis *axis = vertical ? &chart->y : &chart->x;
  long floor_y = 10L * (chart->height - BOTTOM);
  if (axis->first) {
    label(chart, 10L * chart->left, floor_y + 150, "class='tick'", axis->first);
    label(chart, 10L * (chart->width - RIGHT), floor_y + 150, "class='tick end'", axis->last);
  }
  double rough = (axis->range.high - axis->range.low) / TICKS;
  if (axis->first || axis->bare || !(rough > 0 && rough < INFINITY)) return;
  double unit = pow(10, floor(log10(rough)));
  double step = unit * (rough > 5 * unit ? 10 : rough > 2 * unit ? 5 : rough > unit ? 2 : 1);
  for (int i = 0; i <= TICKS; i++) {
    double value = (ceil(axis->range.low / step) + i) * step;
    if (value > axis->range.high) break;
    nf_digits digits = nf_format_rounded(value, 6);
    if (vertical) {
      nf_text_printf(chart->out, "<path class='rule' d='M%d %ldH%d'/>", 10 * chart->left,
                     down(chart, value), 10 * (chart->width - RIGHT));
      label(chart, 10L * chart->left - 50, down(chart, value) + 35, "class='tick end'",
            digits.text);
    } else {
      nf_text_printf(chart->out, "<path class='rule' d='M%ld %dV%ld'/>", across(chart, value),
                     10 * TOP, floor_y);
      label(chart, across(chart, value), floor_y + 150, "class='tick middle'", digits.text);
    }
  }
}

void nf_chart_open(nf_chart *chart) {
  if (chart->width == 0) chart->width = WIDTH;
  if (chart->height == 0) chart->height = HEIGHT;
  if (chart->left == 0) chart->left = LEFT;
  nf_text *out = chart->out;
  nf_text_printf(out, "<svg role='img' width='%d' viewBox='0 0 %d %d'><title>", chart->width,
                 10 * chart->width, 10 * chart->height);
  nf_html_text(chart->title, out);
  nf_text_add(out, "</title>");
  label(chart, 10L * LEFT, 170, "class='heading'", chart->title);
  if (chart->subtitle) label(chart, 10L * LEFT, 330, "class='tick'", chart->subtitle);
  label(chart, 5L * (chart->left + chart->width - RIGHT), 10L * chart->height - 90,
        "class='middle'", chart->x.label);
  label(chart, -5L * (TOP + chart->height - BOTTOM), 130, "class='middle' transform='rotate(-90)'",
        chart->y.label);
  draw_ticks(chart, false);
  draw_ticks(chart, true);
}

void nf_chart_close(const nf_chart *chart) {
  nf_text_printf(chart->out, "<path class='frame' d='M%d %dV%dH%d'/></svg>\n", 10 * chart->left,
                 10 * TOP, 10 * (chart->height - BOTTOM), 10 * (chart->width - RIGHT));
}

static void open_stroke(nf_stroke stroke, double opacity, nf_text *out) {
  nf_text_printf(out,
                 "<path fill='none' stroke='%s' stroke-width='%ld' stroke-opacity='%ld%%' "
                 "stroke-linejoin='round' ",
                 stroke.colour, lround(10 * stroke.width), lround(100 * opacity));
  if (stroke.dashes) {
    nf_text_printf(out, "stroke-dasharray='%s' d='", stroke.dashes);
  } else {
    nf_text_add(out, "stroke-linecap='round' d='");
  }
}

void nf_path_open(const nf_chart *chart, nf_stroke stroke, double opacity) {
  open_stroke(stroke, opacity, chart->out);
}

/* A command and a position. Paths have thousands of them, so this is not left to printf. */
static void add_step(const nf_chart *chart, char command, long position) {
  char text[24];
  char *start = text + sizeof text;
  long rest = labs(position);
  do {
    *--start = (char)('0' + rest % 10);
    rest /= 10;
  } while (rest > 0);
  if (position < 0) *--start = '-';
  *--start = command;
  nf_text_bytes(chart->out, start, (size_t)(text + sizeof text - start));
}

void nf_path_point(const nf_chart *chart, bool joined, double x, double y) {
  add_step(chart, joined ? 'L' : 'M', across(chart, x));
  add_step(chart, ' ', down(chart, y));
}

void nf_path_dot(const nf_chart *chart, double x, double y) {
  nf_path_point(chart, false, x, y);
  nf_text_add(chart->out, "h0");
}

void nf_path_close(const nf_chart *chart) {
  nf_text_add(chart->out, "'/>");
}

void nf_chart_line(const nf_chart *chart, nf_stroke stroke, double x0, double y0, double x1,
                   double y1) {
  nf_path_open(chart, stroke, 1);
  nf_path_point(chart, false, x0, y0);
  nf_path_point(chart, true, x1, y1);
  nf_path_close(chart);
}

void nf_chart_box(const nf_chart *chart, const char *fill, double x0, double y0, double x1,
                  double y1) {
  nf_text_add(chart->out, "<path fill='");
  nf_text_add(chart->out, fill);
  nf_text_add(chart->out, "' d='");
  nf_path_point(chart, false, x0, y0);
  add_step(chart, 'H', across(chart, x1));
  add_step(chart, 'V', down(chart, y1));
  add_step(chart, 'H', across(chart, x0));
  nf_text_add(chart->out, "z'/>");
}

void nf_chart_name_row(const nf_chart *chart, double y, const char *name) {
  nf_text_printf(chart->out, "<text x='%ld' y='%ld' class='end'>", 10L * chart->left - 60,
                 down(chart, y) + 40);
  nf_html_short(name, (size_t)chart->left / LETTER_WIDTH, chart->out);
  nf_text_add(chart->out, "</text>");
}

void nf_legend_entry(nf_stroke stroke, const char *label_text, nf_text *out) {
  nf_text_add(out, "<span class='key'><svg aria-hidden='true' width='32' viewBox='0 0 320 100'>");
  open_stroke(stroke, 1, out);
  nf_text_add(out, "M40 50H280'/></svg>");
  nf_html_text(label_text, out);
  nf_text_add(out, "</span>");
}
