#include "numerics/anderson.h"

#include <string.h>

#include "base/wide.h"
#include "kernels/common/shared.h"
#include "numerics/dense.h"

/* A difference with less than this share outside the newer ones adds nothing. */
#define DEPENDENT 1e-7

/* With f = g − x, the next point is g − ΔG γ, where γ minimises ‖f − ΔF γ‖. ΔF is
 * factored by Gram-Schmidt, from the newest difference back. */
void nf_anderson_step(nf_anderson *state, const double *image, double *point) {
  size_t n = state->size;
  double *miss = state->work;
  double *last_image = miss + n;
  double *miss_changes = last_image + n;
  double *image_changes = miss_changes + NF_ANDERSON_DEPTH * n;
  double *basis = image_changes + NF_ANDERSON_DEPTH * n;
  size_t newest = state->steps % NF_ANDERSON_DEPTH;
  for (size_t i = 0; i < n; i++) {
    miss_changes[newest * n + i] = image[i] - point[i] - miss[i];
    image_changes[newest * n + i] = image[i] - last_image[i];
    miss[i] = image[i] - point[i];
    point[i] = last_image[i] = image[i];
  }
  double triangle[NF_ANDERSON_DEPTH][NF_ANDERSON_DEPTH];
  double weights[NF_ANDERSON_DEPTH];
  size_t count = 0;
  for (; count < nf_smaller(state->steps, NF_ANDERSON_DEPTH); count++) {
    const double *change = miss_changes + (state->steps - count) % NF_ANDERSON_DEPTH * n;
    double *own = memcpy(basis + count * n, change, n * sizeof *own);
    for (size_t k = 0; k < count; k++) {
      triangle[k][count] = nf_quick_dot(basis + k * n, own, n);
      nf_quick_add(own, -triangle[k][count], basis + k * n, n);
    }
    double length = triangle[count][count] = nf_norm(own, n, 1);
    if (!(length > DEPENDENT * nf_norm(change, n, 1))) break;
    for (size_t i = 0; i < n; i++) own[i] /= length;
    weights[count] = nf_quick_dot(own, miss, n);
  }
  for (size_t k = count; k-- > 0;) {
    for (size_t j = k + 1; j < count; j++) weights[k] -= triangle[k][j] * weights[j];
    weights[k] /= triangle[k][k];
    nf_quick_add(point, -weights[k], image_changes + (state->steps - k) % NF_ANDERSON_DEPTH * n, n);
  }
  state->steps++;
}
