/* MPI's default error handler ends the whole run, so its calls return only on success. */
#include "cluster/share.h"

#include <mpi.h>
#include <string.h>

#include "cluster/world.h"
#include "kernels/common/shared.h"

enum { LARGEST_MESSAGE = 1 << 30 };

/* Both sides walk the problem twice: to find room for its arrays, and to move them. */
typedef struct {
  nf_arena *arena;
  bool moving;
} walk;

/* `slot` is the address of a pointer. Where rank 0 had NULL, so do the others. */
static void visit(const walk *w, void *slot, size_t count, size_t item_size) {
  char *array = NULL;
  memcpy(&array, slot, sizeof array);
  if (array && !w->moving && nf_rank() > 0) {
    array = nf_arena_array(w->arena, count, 1, item_size);
    memcpy(slot, &array, sizeof array);
  }
  for (size_t at = 0; array && w->moving && at < count * item_size; at += LARGEST_MESSAGE) {
    (void)MPI_Bcast(array + at, (int)nf_smaller(LARGEST_MESSAGE, count * item_size - at), MPI_BYTE,
                    0, MPI_COMM_WORLD);
  }
}

static void visit_block(const walk *w, nf_block *block) {
  size_t n = block->observations;
  size_t m = (size_t)nf_components(block);
  size_t p = (size_t)block->columns;
  nf_constraints *c = &block->constraints;
  visit(w, &block->basis, n * (size_t)block->decisions * (size_t)block->width, sizeof(double));
  visit(w, &block->slack, n * (size_t)block->slacks, sizeof(double));
  visit(w, &block->direction, p * (size_t)block->slacks, sizeof(double));
  visit(w, &block->inflation, n * m, sizeof(double));
  visit(w, &block->least_norm, p, sizeof(double));
  visit(w, &block->amplitude, n * m, sizeof(double));
  visit(w, &block->root, m * m, sizeof(double));
  visit(w, &block->group, n, sizeof(uint32_t));
  visit(w, &block->active, (size_t)block->active_count, sizeof(int));
  visit(w, &c->normals, (size_t)c->count * p, sizeof(double));
  visit(w, &c->limits, (size_t)c->count, sizeof(double));
  visit(w, &c->curvature, (size_t)c->curvatures * (p + 1) * (size_t)c->order * (size_t)c->order,
        sizeof(double));
}

bool nf_share_problem(nf_problem *problem, nf_arena *arena) {
  const walk finding = {arena, false};
  const walk moving = {arena, true};
  (void)MPI_Bcast(problem, sizeof *problem, MPI_BYTE, 0, MPI_COMM_WORLD);
  visit(&finding, &problem->blocks, problem->block_count, sizeof(nf_block));
  if (!nf_all_ranks_agree(!arena->failed)) return false;
  visit(&moving, &problem->blocks, problem->block_count, sizeof(nf_block));
  nf_block *blocks = (nf_block *)problem->blocks;
  for (size_t b = 0; b < problem->block_count; b++) visit_block(&finding, &blocks[b]);
  if (!nf_all_ranks_agree(!arena->failed)) return false;
  for (size_t b = 0; b < problem->block_count; b++) visit_block(&moving, &blocks[b]);
  return true;
}
