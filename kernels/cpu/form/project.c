/* The constrained step. The lanes are screened together, and the ones that break a constraint go
 * to the shared active-set method. */
#include "kernels/cpu/form/lanes.h"

/* Above zero in the lanes whose target breaks a linear constraint; NaN where it is not finite. */
static void screen(const nf_constraints *constraints, const nf_tiled *x, nf_tiled *excess) {
  int p = constraints->columns;
  nf_tiled size = {{0}};
  for (int j = 0; j < p; j++) NF_EACH_LANE(l) size.lane[l] += fabs(x[j].lane[l]);
  NF_EACH_LANE(l) excess->lane[l] = size.lane[l] * 0;
  for (int i = 0; i < constraints->count; i++) {
    double limit = constraints->limits[i];
    nf_tiled miss;
    NF_EACH_LANE(l) miss.lane[l] = limit - NF_FEASIBILITY_TOLERANCE * (size.lane[l] + fabs(limit));
    const double *normal = constraints->normals + (size_t)i * (size_t)p;
    for (int j = 0; j < p; j++) nf_tiled_add(&miss, -normal[j], x + j);
    NF_EACH_LANE(l) excess->lane[l] += miss.lane[l] + fabs(miss.lane[l]);
  }
}

static nf_solve_status project_lane(nf_tile *tile, const nf_tiled *factor, int l) {
  const nf_constraints *constraints = &tile->plan->block->constraints;
  int p = constraints->columns;
  double *x = tile->scalar_work;
  double *lower = x + p;
  for (int i = 0; i < p; i++) {
    x[i] = tile->target[i].lane[l];
    if (!factor) continue;
    for (int j = 0; j < i; j++) lower[i * p + j] = factor[nf_packed(i, j)].lane[l];
    lower[i * p + i] = 1 / factor[nf_packed(i, i)].lane[l];
  }
  nf_solve_status status =
      nf_active_set_solve(constraints, factor ? lower : NULL, &tile->active[l], lower + p * p, x);
  for (int i = 0; i < p; i++) tile->target[i].lane[l] = x[i];
  return status;
}

void nf_tile_project(nf_tile *tile, const nf_tiled *factor) {
  const nf_constraints *constraints = &tile->plan->block->constraints;
  bool always = constraints->equalities > 0 || constraints->curvatures > 0;
  nf_tiled excess;
  screen(constraints, tile->target, &excess);
  for (int l = 0; l < NF_TILE; l++) {
    if (tile->settled[l] || (!always && excess.lane[l] == 0)) continue;
    if (project_lane(tile, factor, l) != NF_SOLVED) tile->settled[l] = tile->failed[l] = true;
  }
  for (int i = 0; i < constraints->columns; i++) {
    for (int l = 0; l < NF_TILE; l++) {
      if (!tile->settled[l]) tile->step[i].lane[l] = tile->target[i].lane[l];
    }
  }
}
