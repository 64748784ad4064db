/* Aligned columns for a terminal. Cells are added row by row. */
#ifndef NF_BASE_GRID_H
#define NF_BASE_GRID_H

#include "base/text.h"

typedef struct {
  const char *alignment; /* l or r for each column */
  int indent;
  nf_text cells; /* each ended by a NUL */
} nf_grid;

void nf_grid_text(nf_grid *grid, const char *text);
/* An empty cell unless the value is finite. */
void nf_grid_number(nf_grid *grid, double value, int significant);
/* Several cells, parted by tabs. */
void nf_grid_row(nf_grid *grid, const char *cells);
/* Also frees the grid. */
void nf_grid_write(nf_grid *grid, nf_text *out);

#endif
