/* Eigenvalues of a matrix that is known only by its products. */
#ifndef NF_NUMERICS_SPECTRUM_H
#define NF_NUMERICS_SPECTRUM_H

#include "numerics/krylov.h"

/* Whether Arnoldi's method finds one whose real part is below −margin. It is exact up to
 * NF_KRYLOV_VECTORS − 3 distinct eigenvalues; beyond that it sees those that stand out. */
bool nf_has_negative_eigenvalue(const nf_operator *a, double margin);

#endif
