/* Row-major algebra, through LAPACK and BLAS only where a matrix is large enough to repay a call.
 */
#ifndef NF_NUMERICS_DENSE_H
#define NF_NUMERICS_DENSE_H

#include <stdbool.h>
#include <stddef.h>

/* PA = LU in place, with partial pivoting. False if a pivot is not above `least_pivot`. */
bool nf_lu_factor(double *matrix /* [n][n] */, size_t n, double least_pivot, size_t *pivots);
/* b = A⁻¹b */
void nf_lu_solve(const double *factors, size_t n, const size_t *pivots, double *b);
/* The same for `count` small systems that lie end to end. */
bool nf_lu_factor_each(double *matrices, size_t count, size_t n, double least_pivot,
                       size_t *pivots);
void nf_lu_solve_each(const double *factors, size_t count, size_t n, const size_t *pivots,
                      double *b);

/* ‖x‖, without overflow or underflow. */
double nf_norm(const double *x, size_t n, size_t stride);
/* max |x_i|, or NaN if there is one. */
double nf_max_abs(const double *x, size_t n);

/* c = op(a)·op(b) + keep·c through BLAS, for c of [rows][columns]. Any size may be 0. */
typedef struct {
  const double *values;
  size_t stride;
  bool transposed;
} nf_operand;

void nf_multiply(size_t rows, size_t columns, size_t inner, nf_operand a, nf_operand b, double keep,
                 double *c);

static inline nf_operand nf_as_is(const double *values, size_t stride) {
  return (nf_operand){values, stride, false};
}
static inline nf_operand nf_transposed(const double *values, size_t stride) {
  return (nf_operand){values, stride, true};
}

/* Makes row `count` of `rows` a unit vector orthogonal to those before it. False if no more than
 * `least` of it is left. */
bool nf_extend_basis(double *rows, size_t count, size_t length, double least);

/* b = A⁻ᵀb */
void nf_lu_solve_transposed(const double *factors, size_t n, const size_t *pivots, double *b);

/* Updates R of a QR factorization, [n][n], by further rows, whose entries should be of order 1.
 * They come as n columns, `stride` apart, and are destroyed. Few enough for the cache are best. */
enum { NF_ABSORBED_ROWS = 192 };
void nf_triangle_absorb(double *triangle, size_t n, double *columns, size_t rows, size_t stride);

/* to[j][i] = from[i][j], where the rows of `to` are `stride` apart. */
void nf_transpose(const double *from, size_t rows, size_t columns, double *to, size_t stride);

#endif
