/* exp, log and pow in the SIMD lanes, where the C library has them. They may be a few units off in
 * the last place, and NaN marks the same faults as in nf_apply. */
#ifndef NF_FORMULA_ELEMENTARY_H
#define NF_FORMULA_ELEMENTARY_H

#include <stddef.h>

#include "formula/graph.h"

void nf_apply_in_lanes(nf_operation operation, const double *left, const double *right,
                       size_t count, double *out);

/* base^exponent from `known` = base^known_exponent, where the exponents are 1 or 2 apart, as those
 * of a power's derivatives are. False if they are not, or if that is not safe. */
bool nf_power_from_neighbour(const double *base, const double *exponent,
                             const double *known_exponent, const double *known, size_t count,
                             double *out);

#endif
