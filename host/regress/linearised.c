#include "regress/linearised.h"

#include <stdlib.h>

void nf_restrict_to_parameters(const nf_regression *whole, nf_arena *arena, nf_regression *small) {
  const nf_feasible_set *from = &whole->feasible;
  const nf_constraints *raw = &from->constraints;
  size_t q = (size_t)whole->parameters;
  size_t cells = (size_t)raw->order * (size_t)raw->order;
  double *normals = NF_MATRIX(arena, (size_t)raw->count, q);
  double *limits = NF_NEW(arena, double, (size_t)raw->count);
  double *curvature = NF_MATRIX(arena, (size_t)raw->curvatures, (q + 1) * cells);
  int *bounded = NF_NEW(arena, int, (size_t)raw->count);
  if (arena->failed) return;
  size_t count = 0;
  for (size_t i = 0; i < (size_t)raw->count; i++) {
    if (from->bounded_column[i] >= whole->parameters) continue;
    nf_copy(normals + count * q, raw->normals + i * (size_t)raw->columns, whole->parameters);
    limits[count] = raw->limits[i];
    bounded[count++] = from->bounded_column[i];
  }
  for (size_t c = 0; c < (size_t)raw->curvatures; c++) {
    nf_copy(curvature + c * (q + 1) * cells,
            raw->curvature + c * (size_t)(raw->columns + 1) * cells, (int)((q + 1) * cells));
  }
  *small = (nf_regression){.about = whole->about,
                           .decisions = 1,
                           .parameters = whole->parameters,
                           .columns = whole->parameters,
                           .feasible = *from};
  small->feasible.constraints = (nf_constraints){
      whole->parameters, (int)count, raw->equalities, raw->curvatures, raw->order, normals, limits,
      curvature,         0};
  small->feasible.bounded_column = bounded;
  small->feasible.first_concavity -= whole->slacks;
}

bool nf_linearised_create(const nf_system *usual, const double *start, nf_linearised *linearised,
                          nf_error *error) {
  nf_arena *arena = &linearised->arena;
  linearised->system = (nf_system){.blocks = calloc(usual->count + 1, sizeof(nf_block_fit)),
                                   .columns = usual->columns};
  linearised->small = NF_NEW(arena, nf_regression, usual->count);

  linearised->beta = NF_NEW(arena, double, usual->columns);
  linearised->status = NF_NEW(arena, uint8_t, usual->columns);
  if (!linearised->system.blocks || arena->failed) return nf_out_of_memory(error);
  linearised->system.count = usual->count;
  for (size_t b = 0; b < usual->count; b++) {
    const nf_regression *whole = usual->blocks[b].regression;
    size_t offset = linearised->system.blocks[b].block.offset = usual->blocks[b].block.offset;
    nf_restrict_to_parameters(whole, arena, &linearised->small[b]);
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
  nf_regression *small = &linearised->small[block];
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
