#include "inference/robust/ownership.h"

#include <stdlib.h>
#include <string.h>

#define INDEPENDENT 1e-6
#define SEVERAL UINT32_MAX

bool nf_mark_owned(const nf_panel_structure *structure, const nf_residuals *r,
                   const nf_split *split, bool *owned) {
  const nf_label *labels = r->about->labels;
  int columns[NF_MAX_PARAMETERS] = {0}; /* of each of the model's parameters */
  for (int k = 0; k < r->parameters; k++) columns[labels[k].id]++;
  for (int id = 0; id < NF_MAX_PARAMETERS; id++) {
    if (columns[id] < 2) continue;
    const nf_levels *levels = &structure->levels[id];
    uint32_t *part = calloc(levels->count, sizeof *part); /* + 1 */
    if (!part) return false;
    for (size_t i = 0; i < r->observations; i++) {
      uint32_t *own = &part[levels->of[r->rows[i]]];
      *own = *own == 0 || *own == split->part[i] + 1 ? split->part[i] + 1 : SEVERAL;
    }
    for (int k = 0; k < r->parameters; k++) {
      if (labels[k].id == id) owned[k] = part[labels[k].slot - levels->first] != SEVERAL;
    }
    free(part);
  }
  return true;
}

bool nf_find_shared_subspace(const nf_panel_structure *structure, const nf_residuals *r,
                             const nf_split *split, const nf_uncertainty *u, nf_arena *arena,
                             nf_subspace *shared) {
  bool owned[NF_MAX_PARAMETERS] = {0};
  *shared = (nf_subspace){0};
  if (!nf_mark_owned(structure, r, split, owned)) return false;
  if (!memchr(owned, true, (size_t)r->parameters)) return true;
  const nf_block *local = &u->local_fit->block;
  size_t q = (size_t)r->parameters;
  size_t width = (size_t)local->width;
  size_t p = u->size;
  double *moves = NF_MATRIX(arena, q, width); /* each value's, in the local fit */
  double *basis = NF_MATRIX(arena, p + 1, p);
  if (arena->failed) return false;
  nf_multiply(q, width, local->observations, nf_transposed(u->local_fit->rows->x, q),
              nf_as_is(local->basis, width), 0, moves);
  size_t found = 0;
  for (size_t k = 0; k < q; k++) {
    if (!owned[k]) continue;
    double length = nf_norm(moves + k * width, width, 1);
    double *move = basis + found * p;
    for (size_t i = 0; i < p; i++)
      move[i] = nf_dot(u->steps + i * q, moves + k * width, (int)width);
    bool is_free = nf_norm(move, p, 1) > (1 - INDEPENDENT) * length; /* no equality holds it */
    found += is_free && nf_extend_basis(basis, found, p, INDEPENDENT * length);
  }
  *shared = (nf_subspace){p - found, basis + found * p};
  for (size_t i = 0; i < p && found < p; i++) {
    for (size_t j = 0; j < p; j++) basis[found * p + j] = i == j;
    found += nf_extend_basis(basis, found, p, 1e-3);
  }
  return true;
}
