/* Saad and Schultz's GMRES, for a linear system that is known only by its products. */
#ifndef NF_BASE_KRYLOV_H
#define NF_BASE_KRYLOV_H

#include <stdbool.h>
#include <stddef.h>

enum { NF_KRYLOV_VECTORS = 43 };

typedef struct {
  void (*multiply)(void *context, const double *x, double *product);
  void *context;
  size_t size;
  double *work; /* [NF_KRYLOV_VECTORS][size] */
} nf_operator;

/* b = A⁻¹b, to that share of ‖b‖. False if it stalls first; b is then the best found. */
bool nf_gmres(const nf_operator *a, double tolerance, double *b);

#endif
