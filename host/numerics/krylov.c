#include "numerics/krylov.h"

#include <math.h>
#include <string.h>

#include "base/wide.h"
#include "kernels/common/small.h"

enum { RESTART = NF_KRYLOV_VECTORS - 3 };
/* A cycle must leave less than this share of the residual. */
#define PROGRESS 0.97

/* Makes vector j + 1 a unit one orthogonal to those before, and its weights `column`. */
NF_WIDE static void orthonormalise(double *basis, size_t n, int j, double *column) {
  double *next = basis + (size_t)(j + 1) * n;
  for (int i = 0; i <= j; i++) {
    column[i] = nf_quick_dot(basis + (size_t)i * n, next, n);
    nf_add_scaled(next, -column[i], basis + (size_t)i * n, (int)n);
  }
  column[j + 1] = sqrt(nf_quick_dot(next, next, n));
  for (size_t k = 0; column[j + 1] > 0 && k < n; k++) next[k] *= 1 / column[j + 1];
}

/* Adds to x the best step from the residual in the first vector. Returns the length left. */
static double cycle(const nf_operator *a, double goal, double *x) {
  size_t n = a->size;
  double triangle[RESTART][RESTART + 1];
  double turns[RESTART][2];
  double left[RESTART + 1];
  orthonormalise(a->work, n, -1, left);
  int count = 0;
  while (count < RESTART && fabs(left[count]) > goal) {
    double *column = triangle[count];
    a->multiply(a->context, a->work + (size_t)count * n, a->work + (size_t)(count + 1) * n);
    orthonormalise(a->work, n, count, column);
    for (int i = 0; i < count; i++)
      nf_rotate(column + i, column + i + 1, 1, 1, turns[i][0], turns[i][1]);
    double length = hypot(column[count], column[count + 1]);
    if (!(length > 1e-11)) break;
    turns[count][0] = column[count] / length;
    turns[count][1] = column[count + 1] / length;
    column[count] = length;
    left[count + 1] = -turns[count][1] * left[count];
    left[count] *= turns[count][0];
    count++;
  }
  nf_solve_upper(triangle[0], count, RESTART + 1, left);
  for (int i = 0; i < count; i++) nf_add_scaled(x, left[i], a->work + (size_t)i * n, (int)n);
  return fabs(left[count]);
}

bool nf_gmres(const nf_operator *a, double tolerance, int cycles, double *b) {
  size_t n = a->size;
  double *target = memcpy(a->work + (RESTART + 1) * n, b, n * sizeof(double));
  double left = sqrt(nf_quick_dot(b, b, n));
  double goal = tolerance * left;
  memcpy(a->work, b, n * sizeof(double));
  memset(b, 0, n * sizeof(double));
  for (int turn = 0; turn < cycles; turn++) {
    double before = left;
    left = cycle(a, goal, b);
    if (left <= goal || !(left < PROGRESS * before)) break;
    a->multiply(a->context, b, a->work);
    for (size_t k = 0; k < n; k++) a->work[k] = target[k] - a->work[k];
  }
  return left <= goal;
}

bool nf_conjugate_gradient(const nf_operator *a, nf_cg_options options, double *b, double *x) {
  int n = (int)a->size;
  double *search = a->work;
  double *image = a->work + n;
  nf_fill(x, 0, n);
  options.precondition(a->context, b, search);
  double size = nf_dot(b, search, n);
  double goal = options.share * size + options.floor;
  for (int i = 0; i < options.steps && size > goal; i++) {
    a->multiply(a->context, search, image);
    double length = size / nf_dot(search, image, n);
    if (!(length > 0 && length < INFINITY)) break;
    nf_add_scaled(x, length, search, n);
    nf_add_scaled(b, -length, image, n);
    options.precondition(a->context, b, image);
    double next = nf_dot(b, image, n);
    for (int j = 0; j < n; j++) search[j] = image[j] + next / size * search[j];
    size = next;
  }
  return size <= goal;
}
