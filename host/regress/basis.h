/* The change of variables β = Tz that makes a regression's columns orthonormal.
 *
 * T's first `rank` columns give XT orthonormal columns, and are turned so that the stationarity
 * rows vanish after the first `width`. The rest span X's null space. They are so long that a unit
 * penalty on their coordinates picks the least-norm β without disturbing the fit. */
#ifndef NF_REGRESS_BASIS_H
#define NF_REGRESS_BASIS_H

#include "regress/regression.h"

typedef struct {
  int rank, width;
  double *transform;    /* T, [columns][columns] */
  double null_length;   /* of T's columns past the rank, which are orthogonal to all others */
  double *column_norms; /* of X */
  nf_units units;
  bool *unidentified; /* [columns]: neither the data nor an equality determines it */
} nf_basis;

bool nf_basis_build(const nf_regression *regression, nf_arena *arena, nf_basis *basis,
                    nf_error *error);

/* An orthonormal basis, [rows][*width], of the columns, which are [count][rows]. Their rank is
 * judged as a regression's is. */
bool nf_orthonormalise(const double *columns, size_t rows, size_t count, nf_arena *arena,
                       double **basis, size_t *width, nf_error *error);

#endif
