/* Row-major algebra on matrices too small to repay a call to LAPACK. */
#ifndef NF_BASE_DENSE_H
#define NF_BASE_DENSE_H

#include <stdbool.h>
#include <stddef.h>

/* PA = LU in place, with partial pivoting. False if a pivot is not above `least_pivot`. */
bool nf_lu_factor(double *matrix /* [n][n] */, size_t n, double least_pivot, size_t *pivots);
/* b = A⁻¹b */
void nf_lu_solve(const double *factors, size_t n, const size_t *pivots, double *b);

/* ‖x‖, without overflow or underflow. */
double nf_norm(const double *x, size_t n, size_t stride);
/* max |x_i|, or NaN if there is one. */
double nf_max_abs(const double *x, size_t n);

#endif
