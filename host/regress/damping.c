#include "regress/damping.h"

#include <math.h>
#include <stdlib.h>

#include "kernels/common/small.h"

/* The share of a column's own damping that it keeps beside the joint one. */
#define OWN_DAMPING 1e-10

bool nf_damp_jointly(const bool *linear, const nf_regression *rows, const double *beta,
                     double damping) {
  size_t n = rows->observations;
  size_t p = (size_t)rows->columns;
  size_t columns[NF_MAX_PARAMETERS];
  int q = 0;
  for (size_t j = 0; j < (size_t)rows->about->parameters; j++) {
    if (linear[rows->about->labels[j].id]) columns[q++] = j;
  }
  double *gram = calloc((size_t)(q * q) + 1, sizeof *gram);
  for (const double *row = rows->x; gram && row < rows->x + n * p; row += p) {
    for (int a = 0; a < q; a++) { /* a level's column is mostly zeros */
      for (int b = 0; b <= a && row[columns[a]] != 0; b++)
        gram[a * q + b] += damping * row[columns[a]] * row[columns[b]];
    }
  }
  for (int a = 0; gram && a < q; a++)
    gram[a * q + a] += OWN_DAMPING * pow(rows->x[(n + columns[a]) * p + columns[a]], 2);
  for (int a = 0, whole = gram && nf_cholesky(gram, q); whole && a < q; a++) {
    double *row = rows->x + (n + columns[a]) * p;
    for (int b = a; b < q; b++) row[columns[b]] = gram[b * q + a];
    rows->y[n + columns[a]] = nf_dot(row, beta, (int)p);
  }
  bool ok = gram;
  free(gram);
  return ok;
}
