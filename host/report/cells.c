#include "report/cells.h"

#include <stdio.h>

#include "base/confidence.h"

enum { DIGITS = 4 };

void nf_add_headings(nf_grid *grid, const pb_result *result, const char *last) {
  char text[32];
  (void)snprintf(text, sizeof text, "%.8s%% interval", nf_percent(result->model->confidence).text);
  nf_grid_text(grid, "std error");
  nf_grid_text(grid, text);
  nf_grid_text(grid, last);
}

void nf_add_interval(nf_grid *grid, double lower, double upper) {
  char text[2 * sizeof(nf_digits) + 8] = "";
  if (!isnan(lower) && !isnan(upper)) {
    (void)snprintf(text, sizeof text, "%s to %s",
                   isinf(lower) ? "-inf" : nf_format_rounded(lower, DIGITS).text,
                   isinf(upper) ? "inf" : nf_format_rounded(upper, DIGITS).text);
  }
  nf_grid_text(grid, text);
}
