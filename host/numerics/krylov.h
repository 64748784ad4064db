/* Krylov methods, for a linear system that is known only by its products. */
#ifndef NF_NUMERICS_KRYLOV_H
#define NF_NUMERICS_KRYLOV_H

#include <stdbool.h>
#include <stddef.h>

enum { NF_KRYLOV_VECTORS = 43 };

typedef struct {
  void (*multiply)(void *context, const double *x, double *product);
  void *context;
  size_t size;
  double *work; /* [NF_KRYLOV_VECTORS][size] */
} nf_operator;

enum { NF_USUAL_CYCLES = 60 };

/* Saad and Schultz's GMRES, restarted for up to `cycles`. b = A⁻¹b, to that share of ‖b‖. False if
 * it stalls first; b is then the best found. */
bool nf_gmres(const nf_operator *a, double tolerance, int cycles, double *b);

/* Hestenes and Stiefel's conjugate gradients, for a symmetric A ≥ 0 and a preconditioner z = M⁻¹r.
 * x starts at 0, and b becomes the residual r. Stops once rᵀM⁻¹r is at most `share` of its first
 * value plus `floor`; false if it does not get there. It uses two vectors of `work`. */
typedef struct {
  void (*precondition)(void *context, const double *r, double *z);
  double share, floor;
  int steps;
} nf_cg_options;
bool nf_conjugate_gradient(const nf_operator *a, nf_cg_options options, double *b, double *x);

#endif
