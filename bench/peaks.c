/* What one core can do at most, in the widest form that it has: fused multiply-adds, and normals
 * from the CPU path's own generator. Prints both rates for a second. */
#include <stdio.h>

#include "base/parallel.h"
#include "kernels/cpu/form/lanes.h"

enum { CHAINS = 12, STEPS = 20000000, DRAWS = 64, FILLS = 100000, TRIES = 5 };

static double multiply_adds(double factor) {
  nf_vector chains[CHAINS];
  for (int c = 0; c < CHAINS; c++) chains[c] = (nf_vector){0} + factor * c;
  double started = nf_now();
  for (int step = 0; step < STEPS; step++) {
    NF_UNROLL for (int c = 0; c < CHAINS; c++) chains[c] = chains[c] * factor + 1;
  }
  for (int c = 1; c < CHAINS; c++) chains[0] += chains[c];
  double seconds = nf_now() - started;
  return chains[0][0] > 0 ? (double)STEPS * CHAINS * NF_LANES / seconds : 0;
}

static double normals(void) {
  static nf_draw draws[DRAWS];
  nf_tile tile = {.problem = &(nf_problem){.seed = 1}};
  double started = nf_now();
  for (uint64_t fill = 0; fill < FILLS; fill++)
    nf_tile_draw(&tile, NF_NORMAL, fill * DRAWS, DRAWS, draws);
  return (double)FILLS * DRAWS * NF_TILE / (nf_now() - started);
}

int main(int argc, char **argv) {
  (void)argv;
  double rates[2] = {0};
  for (int i = 0; i < TRIES; i++) {
    rates[0] = fmax(rates[0], multiply_adds(0.5 / argc));
    rates[1] = fmax(rates[1], normals());
  }
  printf("%.4g %.4g\n", rates[0], rates[1]);
  return 0;
}
