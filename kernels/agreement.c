#include "kernels/agreement.h"

#include "kernels/common/small.h"

/* An exact fit has only rounding for noise; it is measured against this much of its response. */
#define EXACT_FIT_SCALE 1e6

static double noise_size(const nf_block *block) {
  size_t rows = block->observations * (size_t)block->decisions;
  double squares = 0;
  if (block->root) {
    squares = nf_dot(block->root, block->root, block->decisions * nf_components(block)) /
              block->decisions;
  }
  for (size_t r = 0; !block->root && r < rows; r++)
    squares += block->amplitude[r] * block->amplitude[r] / (double)rows;
  return fmax(sqrt(squares), EXACT_FIT_SCALE * sqrt(block->exact_variance));
}

double nf_disagreement(const nf_problem *problem, const double *steps, const double *others,
                       size_t count) {
  double worst = 0;
  for (const nf_block *block = problem->blocks; block < problem->blocks + problem->block_count;
       block++) {
    double noise = noise_size(block);
    for (size_t j = 0; j < count; j++) {
      for (int i = 0; i < block->columns; i++) {
        size_t at = j * problem->columns + block->offset + (size_t)i;
        double gap = fabs(steps[at] - others[at]);
        if (isnan(steps[at]) && isnan(others[at])) continue;
        if (isnan(gap)) return NAN;
        if (noise > 0) worst = fmax(worst, gap / noise);
      }
    }
  }
  return worst;
}
