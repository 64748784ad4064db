/* cOLS and the cFGLS iterations for one block and one tile of replicates. */
#include "kernels/cpu/form/lanes.h"

static void reduce_step(nf_tile *tile) {
  const nf_block *block = tile->plan->block;
  memcpy(tile->coordinates, tile->step, (size_t)block->width * sizeof(nf_tiled));
  nf_tiled *multipliers = tile->coordinates + block->width;
  nf_tiled_clear(multipliers, block->slacks);
  for (int j = 0; j < block->slacks; j++) {
    for (int i = 0; i < block->rank; i++) {
      nf_tiled_add(multipliers + j, block->direction[j * block->columns + i], tile->step + i);
    }
  }
}

/* full += Mᵀ reduced, where M maps a step to its reduced coordinates; entries 0..count−1. */
static void lift(const nf_block *block, int coordinate, double scale, const nf_tiled *value,
                 nf_tiled *full, int count) {
  if (coordinate < block->width) {
    if (coordinate < count) nf_tiled_add(full + coordinate, scale, value);
    return;
  }
  const double *direction = block->direction + (coordinate - block->width) * block->columns;
  for (int i = 0; i < count; i++) nf_tiled_add(full + i, scale * direction[i], value);
}

static void lift_moment(nf_tile *tile) {
  const nf_block *block = tile->plan->block;
  nf_tiled_clear(tile->target, block->columns);
  for (int g = 0; g < block->width + block->slacks; g++) {
    lift(block, g, 1, tile->reduced_moment + g, tile->target, block->rank);
  }
  for (int i = block->rank; i < block->columns; i++) {
    NF_EACH_LANE(l) tile->target[i].lane[l] = block->least_norm[i];
  }
}

/* gram = Mᵀ reduced_gram M. hc4 ties no slack to any other coordinate. */
static void lift_gram(nf_tile *tile) {
  const nf_block *block = tile->plan->block;
  int width = block->width;
  int reduced = width + block->slacks;
  bool crossed = tile->problem->structure == NF_NOISE_BLOCK;
  nf_tiled_clear(tile->gram, nf_packed(block->columns, 0));
  memcpy(tile->gram, tile->reduced_gram, (size_t)nf_packed(width, 0) * sizeof(nf_tiled));
  for (int g = width; g < reduced; g++) {
    /* Row g's share is direction·vᵀ + v·directionᵀ, with its diagonal entry halved in v. */
    const nf_tiled *row = tile->reduced_gram + nf_packed(g, 0);
    nf_tiled *v = tile->spare;
    nf_tiled_clear(v, block->rank);
    for (int h = crossed ? 0 : g; h <= g; h++)
      lift(block, h, h == g ? 0.5 : 1, row + h, v, block->rank);
    const double *direction = block->direction + (g - width) * block->columns;
    for (int i = 0; i < block->rank; i++) {
      for (int j = 0; j <= i; j++) {
        nf_tiled *entry = tile->gram + nf_packed(i, j);
        NF_EACH_LANE(l) entry->lane[l] += direction[i] * v[j].lane[l] + direction[j] * v[i].lane[l];
      }
    }
  }
  for (int i = block->rank; i < block->columns; i++) {
    NF_EACH_LANE(l) tile->gram[nf_packed(i, i)].lane[l] = 1;
  }
}

static void fit_unweighted(nf_tile *tile) {
  nf_shape shape = tile->plan->shape;
  int features = nf_features(shape);
  nf_tiled_clear(tile->reduced_moment, shape.width + shape.slacks);
  for (int f = 0; f < features; f++) {
    nf_tiled_add(tile->reduced_moment + nf_feature_coordinate(shape, f), 1,
                 tile->noise_moments + nf_feature_component(shape, f) * features + f);
  }
  lift_moment(tile);
  nf_tile_project(tile, NULL);
}

/* covariance = Σ e_a e_c from the moments, for all pairs or only the stationarity diagonal. */
static void residual_squares(nf_tile *tile, bool crossed) {
  nf_shape shape = tile->plan->shape;
  int features = nf_features(shape);
  for (int a = 0; a < shape.decisions + (crossed ? shape.slacks : 0); a++) {
    int own = nf_first_feature(shape, a);
    int end = nf_first_feature(shape, a + 1);
    const nf_tiled *coordinates =
        tile->coordinates + (own < end ? nf_feature_coordinate(shape, own) : 0);
    for (int c = crossed ? 0 : a; c <= a; c++) {
      nf_tiled *sum = tile->covariance + nf_packed(a, c);
      *sum = tile->noise_squares[nf_packed(a, c)];
      for (int f = own; f < end; f++) {
        nf_tiled_add_product(sum, -1, coordinates + (f - own),
                             tile->noise_moments + c * features + f);
      }
      for (int f = nf_first_feature(shape, c); f < nf_first_feature(shape, c + 1); f++) {
        nf_tiled moment = tile->noise_moments[a * features + f]; /* becomes Σ e_a f */
        for (int g = own; g < end; g++) {
          nf_tiled_add(&moment, -tile->plan->cross[f * features + g], coordinates + (g - own));
        }
        nf_tiled_add_product(sum, -1, tile->coordinates + nf_feature_coordinate(shape, f), &moment);
      }
    }
  }
}

/* Finds s² and settles the lanes that fit exactly. Those get a harmless variance, since a lane
 * shares its divisions with a neighbour. False if no lane is left. */
static bool settle_exact_lanes(nf_tile *tile, nf_tiled *variance) {
  const nf_block *block = tile->plan->block;
  double share = 1 / ((double)block->observations * block->decisions);
  nf_tiled noise = {{0}};
  nf_tiled_clear(variance, 1);
  for (int a = 0; a < block->decisions; a++) {
    nf_tiled_add(variance, share, tile->covariance + nf_packed(a, a));
    nf_tiled_add(&noise, share, tile->noise_squares + nf_packed(a, a));
  }
  bool any = false;
  for (int l = 0; l < NF_TILE; l++) {
    tile->settled[l] |= nf_fit_is_exact(block->exact_variance, noise.lane[l], variance->lane[l]);
    if (tile->settled[l]) variance->lane[l] = 1;
    any |= !tile->settled[l];
  }
  return any;
}

/* The reduced normal equations under W = (Ĝ + ridge·I)⁻¹, from the moments alone. */
static void weigh_moments(nf_tile *tile, const nf_tiled *ridge) {
  nf_shape shape = tile->plan->shape;
  int m = shape.decisions + shape.slacks;
  int features = nf_features(shape);
  double share = 1 / (double)tile->plan->block->observations;
  for (int i = 0; i < nf_packed(m, 0); i++) NF_EACH_LANE(l) tile->covariance[i].lane[l] *= share;
  for (int a = 0; a < m; a++) nf_tiled_add(tile->covariance + nf_packed(a, a), 1, ridge);
  nf_tiled_cholesky(tile->covariance, m);
  nf_tiled_clear(tile->weight, m * m);
  for (int a = 0; a < m; a++) {
    NF_EACH_LANE(l) tile->weight[a * m + a].lane[l] = 1;
    nf_tiled_solve_lower(tile->covariance, m, tile->weight + a * m);
    nf_tiled_solve_upper(tile->covariance, m, tile->weight + a * m);
  }
  for (int f = 0; f < features; f++) {
    const nf_tiled *weights = tile->weight + nf_feature_component(shape, f) * m;
    int i = nf_feature_coordinate(shape, f);
    for (int c = 0; c < m; c++) {
      nf_tiled_add_product(tile->reduced_moment + i, 1, weights + c,
                           tile->noise_moments + c * features + f);
      int first = nf_first_feature(shape, c);
      int j = c < shape.decisions ? 0 : shape.width + c - shape.decisions;
      for (int g = first; g < nf_first_feature(shape, c + 1) && j <= i; g++, j++) {
        nf_tiled_add(tile->reduced_gram + nf_packed(i, j), tile->plan->cross[f * features + g],
                     weights + c);
      }
    }
  }
}

static void scale_by(nf_tiled *values, int count, const nf_tiled *scale) {
  for (int i = 0; i < count; i++) NF_EACH_LANE(l) values[i].lane[l] *= scale->lane[l];
}

static bool fit_weighted(nf_tile *tile) {
  const nf_block *block = tile->plan->block;
  bool crossed = tile->problem->structure == NF_NOISE_BLOCK;
  int reduced = block->width + block->slacks;
  nf_tiled variance;
  nf_tiled ridge = {{0}};
  reduce_step(tile);
  residual_squares(tile, crossed);
  if (!settle_exact_lanes(tile, &variance)) return false;
  nf_tiled_add(&ridge, tile->problem->ridge, &variance);
  nf_tiled_clear(tile->reduced_gram, nf_packed(reduced, 0));
  nf_tiled_clear(tile->reduced_moment, reduced);
  if (crossed) {
    weigh_moments(tile, &ridge);
  } else {
    nf_tile_weigh_rows(tile, &ridge);
  }
  scale_by(tile->reduced_gram, nf_packed(reduced, 0), &variance);
  scale_by(tile->reduced_moment, reduced, &variance);
  lift_gram(tile);
  lift_moment(tile);
  nf_tiled_cholesky(tile->gram, block->columns);
  nf_tiled_solve_lower(tile->gram, block->columns, tile->target);
  nf_tiled_solve_upper(tile->gram, block->columns, tile->target);
  nf_tile_project(tile, tile->gram);
  return true;
}

void nf_tile_fit(nf_tile *tile) {
  const nf_problem *problem = tile->problem;
  const nf_block *block = tile->plan->block;
  if (problem->scheme == NF_SCHEME_ROUND && tile->drawn_for != tile->first) {
    nf_tile_draw(tile, problem->weights, 0, problem->groups, tile->draws);
    tile->drawn_for = tile->first;
  }
  for (int l = 0; l < NF_TILE; l++) {
    tile->settled[l] = tile->failed[l] = false;
    tile->active[l].count = block->active_count;
    for (int i = 0; i < block->active_count; i++) tile->active[l].members[i] = block->active[i];
  }
  nf_tiled_clear(tile->step, block->columns);
  nf_tile_noise_moments(tile);
  fit_unweighted(tile);
  for (int iteration = 0; iteration < problem->iterations && block->observations > 0; iteration++) {
    if (!fit_weighted(tile)) break;
  }
}
