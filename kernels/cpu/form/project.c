/* The constrained step. The lanes are projected together, and any that is left in doubt goes to the
 * shared active-set method. */
#include "kernels/cpu/form/lanes.h"

/* A member that keeps less than the inverse of this share of its square is nearly dependent. */
#define MOST_DEPENDENT 1e4
enum { PIVOTS = 8 };

/* miss = by how much x breaks constraint i. */
static void find_miss(const nf_constraints *constraints, int i, const nf_tiled *x, nf_tiled *miss) {
  const double *normal = constraints->normals + (size_t)i * (size_t)constraints->columns;
  nf_vector sum[NF_VECTORS];
  NF_UNROLL for (int v = 0; v < NF_VECTORS; v++) sum[v] = constraints->limits[i] + (nf_vector){0};
  for (int j = 0; j < constraints->columns; j++) {
    NF_UNROLL for (int v = 0; v < NF_VECTORS; v++) sum[v] -= normal[j] * nf_vector_at(x + j, v);
  }
  NF_UNROLL for (int v = 0; v < NF_VECTORS; v++) nf_vectors(miss)[v] = sum[v];
}

/* `excess` becomes above zero in the lanes where x breaks a linear constraint that is not in the
 * face, and NaN where it is not finite. Such constraints join the face while there is room. Says
 * whether any did. */
static bool screen(const nf_constraints *constraints, const nf_tiled *x, nf_face *face,
                   nf_tiled *excess) {
  nf_tiled size = {{0}};
  int known = face->count;
  for (int j = 0; j < constraints->columns; j++) NF_EACH_LANE(l) size.lane[l] += fabs(x[j].lane[l]);
  NF_EACH_LANE(l) excess->lane[l] = size.lane[l] * 0;
  double reach = 0; /* normals have length 1, so no lane breaks a constraint that is farther off */
  nf_tiled squares = {{0}};
  nf_tiled_add_inner_product(&squares, x, x, constraints->columns);
  for (int l = 0; l < NF_TILE; l++) reach = squares.lane[l] > reach ? squares.lane[l] : reach;
  reach = sqrt(reach);
  for (int i = 0; i < constraints->count; i++) {
    if (constraints->limits[i] < -reach) continue;
    bool listed = false;
    for (int k = 0; k < known; k++) listed |= face->members[k] == i;
    if (listed) continue;
    nf_tiled miss;
    double limit = fabs(constraints->limits[i]);
    long broken = 0;
    find_miss(constraints, i, x, &miss);
    for (int l = 0; l < NF_TILE; l++) {
      double beyond = miss.lane[l] - NF_FEASIBILITY_TOLERANCE * (size.lane[l] + limit);
      excess->lane[l] += beyond + fabs(beyond);
      broken += beyond > 0;
    }
    if (broken && face->count < NF_FACE) face->members[face->count++] = i;
  }
  return face->count > known;
}

/* Adds the rows L⁻¹a, their inner products and their misses for the members from `known` on. */
static void extend_face(const nf_tile *tile, const nf_tiled *factor, nf_face *face, int known) {
  const nf_constraints *constraints = &tile->plan->block->constraints;
  int p = constraints->columns;
  for (int k = known; k < face->count; k++) {
    const double *normal = constraints->normals + (size_t)face->members[k] * (size_t)p;
    nf_tiled *row = tile->face_rows + k * p;
    for (int j = 0; j < p; j++) NF_EACH_LANE(l) row[j].lane[l] = normal[j];
    if (factor) nf_tiled_solve_lower(factor, p, row);
    for (int c = 0; c <= k; c++) {
      nf_tiled_clear(face->gram + nf_packed(k, c), 1);
      nf_tiled_add_inner_product(face->gram + nf_packed(k, c), row, tile->face_rows + c * p, p);
    }
    find_miss(constraints, face->members[k], tile->target, face->miss + k);
    NF_EACH_LANE(l) face->binds[k].lane[l] = known == 0 && face->miss[k].lane[l] > 0 ? 1 : 0;
  }
}

/* The multipliers if just the binding members hold. `doubt` becomes above zero in the lanes where
 * those are nearly dependent. */
static void solve_face(nf_face *face, nf_tiled *doubt) {
  for (int k = 0; k < face->count; k++) {
    for (int c = 0; c <= k; c++) {
      int at = nf_packed(k, c);
      NF_EACH_LANE(l)
      face->factor[at].lane[l] =
          face->gram[at].lane[l] * (c == k ? 1 : face->binds[k].lane[l] * face->binds[c].lane[l]);
    }
    NF_EACH_LANE(l) face->multipliers[k].lane[l] = face->binds[k].lane[l] * face->miss[k].lane[l];
  }
  nf_tiled_cholesky(face->factor, face->count);
  nf_tiled_solve_lower(face->factor, face->count, face->multipliers);
  nf_tiled_solve_upper(face->factor, face->count, face->multipliers);
  nf_tiled_clear(doubt, 1);
  for (int k = 0; k < face->count; k++) {
    const nf_tiled *inverse = face->factor + nf_packed(k, k);
    NF_EACH_LANE(l)
    doubt->lane[l] +=
        inverse->lane[l] * inverse->lane[l] * face->gram[nf_packed(k, k)].lane[l] < MOST_DEPENDENT
            ? 0
            : 1;
  }
}

/* Block principal pivoting: members with a negative multiplier leave, and broken ones enter. A lane
 * that has not settled by the last turn is in doubt. */
static void pivot(nf_face *face, nf_tiled *doubt) {
  nf_tiled changes = {{0}};
  for (int turn = 0; turn < PIVOTS; turn++) {
    solve_face(face, doubt);
    nf_tiled_clear(&changes, 1);
    for (int k = 0; k < face->count; k++) {
      nf_tiled miss = face->miss[k];
      for (int c = 0; c < face->count; c++)
        nf_tiled_add_product(&miss, -1, face->gram + (c < k ? nf_packed(k, c) : nf_packed(c, k)),
                             face->multipliers + c);
      NF_EACH_LANE(l) {
        double was = face->binds[k].lane[l];
        double binds = (was > 0 ? face->multipliers[k].lane[l] : miss.lane[l]) > 0 ? 1 : 0;
        changes.lane[l] += fabs(binds - was);
        face->binds[k].lane[l] = binds;
      }
    }
    int unsettled = 0;
    for (int l = 0; l < NF_TILE; l++) unsettled += changes.lane[l] > 0;
    if (unsettled <= (turn < 2 ? 0 : 1)) break;
  }
  nf_tiled_add(doubt, 1, &changes);
}

/* The projection in all lanes at once, into `spare`, on the few constraints that any lane breaks.
 * `doubt` stays zero in the lanes where that is the answer. */
static void project_together(const nf_tile *tile, const nf_tiled *factor, nf_tiled *doubt) {
  const nf_constraints *constraints = &tile->plan->block->constraints;
  int p = constraints->columns;
  nf_face *face = tile->face;
  nf_tiled *x = memcpy(tile->spare, tile->target, (size_t)p * sizeof *x);
  nf_tiled excess;
  nf_tiled_clear(doubt, 1);
  face->count = 0;
  for (int known = 0; screen(constraints, x, face, &excess); known = face->count) {
    extend_face(tile, factor, face, known);
    pivot(face, doubt);
    nf_tiled_clear(x, p);
    for (int k = 0; k < face->count; k++) {
      for (int j = 0; j < p; j++)
        nf_tiled_add_product(x + j, 1, face->multipliers + k, tile->face_rows + k * p + j);
    }
    if (factor) nf_tiled_solve_upper(factor, p, x);
    for (int j = 0; j < p; j++) nf_tiled_add(x + j, 1, tile->target + j);
  }
  nf_tiled_add(doubt, 1, &excess);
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
  for (int i = 0; i < p; i++) tile->spare[i].lane[l] = x[i];
  return status;
}

void nf_tile_project(nf_tile *tile, const nf_tiled *factor) {
  const nf_constraints *constraints = &tile->plan->block->constraints;
  bool always = constraints->equalities > 0 || constraints->curvatures > 0;
  nf_tiled doubt;
  if (!always) project_together(tile, factor, &doubt);
  bool any_settled = false;
  for (int l = 0; l < NF_TILE; l++) {
    if (!tile->settled[l] && (always || doubt.lane[l] != 0) &&
        project_lane(tile, factor, l) != NF_SOLVED)
      tile->settled[l] = tile->failed[l] = true;
    any_settled |= tile->settled[l];
  }
  for (int i = 0; any_settled && i < constraints->columns; i++) {
    for (int l = 0; l < NF_TILE; l++) {
      if (tile->settled[l]) tile->spare[i].lane[l] = tile->step[i].lane[l];
    }
  }
  memcpy(tile->step, tile->spare, (size_t)constraints->columns * sizeof(nf_tiled));
}
