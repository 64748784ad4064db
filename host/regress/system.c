#include "regress/system.h"

#include <stdlib.h>

#define CONVERGED 1e-10

typedef struct {
  nf_system *system;
  const nf_residuals *residuals;
  int iterations;
} sweep;

static bool start_block(void *context, size_t block, int worker, nf_error *error) {
  (void)worker;
  const sweep *s = context;
  return nf_block_fit_start_cols(&s->residuals[block], &s->system->blocks[block], error);
}

static bool inflate_block(void *context, size_t block, int worker, nf_error *error) {
  (void)worker;
  const nf_system *system = context;
  return nf_block_fit_inflate(&system->blocks[block], (double)system->rank / (double)system->rows,
                              error);
}

bool nf_system_start(const nf_residuals *residuals, size_t count, nf_noise_model noise,
                     const nf_parallel *parallel, nf_system *system, nf_error *error) {
  *system = (nf_system){.blocks = calloc(count + 1, sizeof(nf_block_fit)), .noise = noise};
  if (!system->blocks) return nf_out_of_memory(error);
  system->count = count;
  system->noise.iterations = 0;
  sweep s = {.system = system, .residuals = residuals};
  if (!nf_parallel_for(parallel, NULL, count, start_block, &s, error)) return false;
  for (size_t b = 0; b < count; b++) {
    nf_block *block = &system->blocks[b].block;
    block->offset = system->columns;
    system->columns += (size_t)block->columns;
    system->rank += (size_t)block->rank;
    system->rows += nf_block_rows(block);
  }
  return noise.structure != NF_NOISE_HC4 ||
         nf_parallel_for(parallel, NULL, count, inflate_block, system, error);
}

bool nf_system_branch(const nf_system *from, nf_system *branch, nf_error *error) {
  *branch = *from;
  branch->blocks = calloc(from->count + 1, sizeof(nf_block_fit));
  bool ok = branch->blocks;
  for (branch->count = 0; ok && branch->count < from->count; branch->count++)
    ok = nf_block_fit_branch(&from->blocks[branch->count], &branch->blocks[branch->count]);
  return ok || nf_out_of_memory(error);
}

static bool iterate_block(void *context, size_t block, int worker, nf_error *error) {
  (void)worker;
  (void)error;
  const sweep *s = context;
  for (int i = 0; i < s->iterations; i++) {
    nf_block_fit_iterate(&s->system->blocks[block], s->system->noise.structure,
                         s->system->noise.ridge);
  }
  return true;
}

bool nf_system_block_converged(const nf_system *system, size_t block) {
  const nf_block_fit *fit = &system->blocks[block];
  return !fit->failed && (!system->sought_convergence || fit->moved <= CONVERGED);
}

bool nf_system_iterate(nf_system *system, int iterations, const nf_parallel *parallel,
                       nf_error *error) {
  system->sought_convergence = iterations == NF_UNTIL_CONVERGED;
  sweep s = {.system = system, .iterations = system->sought_convergence ? 1 : iterations};
  for (bool moving = true; moving && system->noise.iterations < NF_MAX_ITERATIONS;) {
    if (!nf_parallel_for(parallel, NULL, system->count, iterate_block, &s, error)) return false;
    system->noise.iterations += s.iterations;
    moving = false;
    for (size_t b = 0; b < system->count && system->sought_convergence; b++)
      moving |= system->blocks[b].moved > CONVERGED;
  }
  return true;
}

void nf_system_coefficients(const nf_system *system, double *beta) {
  for (const nf_block_fit *fit = system->blocks; fit < system->blocks + system->count; fit++) {
    nf_copy(beta + fit->block.offset, fit->beta, fit->block.columns);
  }
}

void nf_system_free(nf_system *system) {
  for (size_t b = 0; b < system->count; b++) nf_block_fit_free(&system->blocks[b]);
  free(system->blocks);
  *system = (nf_system){0};
}
