#include "regress/linearised.h"

#include <stdlib.h>

bool nf_linearised_create(const nf_system *usual, const double *start, nf_linearised *linearised,
                          nf_error *error) {
  nf_arena *arena = &linearised->arena;
  linearised->system = (nf_system){.blocks = calloc(usual->count + 1, sizeof(nf_block_fit)),
                                   .columns = usual->columns};
  linearised->small = NF_NEW(arena, nf_residuals, usual->count);

  linearised->beta = NF_NEW(arena, double, usual->columns);
  linearised->status = NF_NEW(arena, uint8_t, usual->columns);
  if (!linearised->system.blocks || arena->failed) return nf_out_of_memory(error);
  linearised->system.count = usual->count;
  for (size_t b = 0; b < usual->count; b++) {
    const nf_residuals *whole = usual->blocks[b].rows;
    size_t offset = linearised->system.blocks[b].block.offset = usual->blocks[b].block.offset;
    linearised->small[b] = nf_plain_rows(whole, 0, NULL, NULL);
    linearised->small[b].units = &usual->blocks[b].basis.units;
    nf_copy(linearised->beta + offset, start + offset, whole->parameters);
    nf_fill(linearised->beta + offset + whole->parameters, NAN, whole->slacks);
  }
  return nf_arena_ok(arena, error);
}

void nf_linearised_free(nf_linearised *linearised) {
  nf_system_free(&linearised->system);
  nf_arena_free(&linearised->arena);
}

bool nf_linearised_fit(nf_linearised *linearised, size_t block, size_t rows, double *x, double *y,
                       nf_error *error) {
  nf_residuals *small = &linearised->small[block];
  nf_block_fit *fit = &linearised->system.blocks[block];
  size_t offset = fit->block.offset;
  small->observations = rows;
  small->x = x;
  small->y = y;
  nf_block_fit_free(fit);
  *fit = (nf_block_fit){0};
  bool ok = nf_block_fit_start(small, fit, error);
  fit->block.offset = offset;
  return ok;
}
