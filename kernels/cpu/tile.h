/* The CPU path fits a tile of replicates at once, one in each SIMD lane. The sources in form/ are
 * compiled once for each instruction set. */
#ifndef NF_KERNELS_CPU_TILE_H
#define NF_KERNELS_CPU_TILE_H

#include "kernels/common/active_set.h"
#include "kernels/common/features.h"

enum {
  NF_TILE = 32,              /* replicates */
  NF_CHUNK = 24,             /* observations whose weights and products stay in the L1 cache */
  NF_LONG_CHUNK = 72,        /* the same where only the weights must */
  NF_STORED_DRAWS = 1 << 16, /* a block with more rows makes its normals again for each pass */
  NF_FACE = 16,              /* constraints that the lanes are projected on together */
  NF_PANEL = 6               /* sums of a matrix product that stay in registers, for each strip */
};

/* One number for each replicate. */
typedef struct {
  _Alignas(64) double lane[NF_TILE];
} nf_tiled;

typedef struct {
  _Alignas(64) float lane[NF_TILE];
} nf_draw;

/* What is the same for all replicates of a block. */
typedef struct {
  const nf_block *block;
  nf_shape shape;
  double *cross;              /* [features][features]: Σ f fᵀ */
  double *amplitude_products; /* triangle over components, where the draws are signs; or NULL */
  bool stores_draws;
  bool noisy[NF_MAX_COMPONENTS];
  double largest_inflated_slack[NF_MAX_COMPONENTS]; /* max of inflation × slack², by slack */
} nf_block_plan;

/* The constraints that some lane breaks, and the dual problem on them. Triangles are packed. */
typedef struct {
  nf_tiled gram[NF_FACE * (NF_FACE + 1) / 2], factor[NF_FACE * (NF_FACE + 1) / 2];
  nf_tiled miss[NF_FACE], multipliers[NF_FACE];
  nf_tiled binds[NF_FACE]; /* 1 or 0 */
  int count, members[NF_FACE];
} nf_face;

/* One thread's workspace, sized for the largest block. Triangles are packed. */
typedef struct {
  const nf_problem *problem;
  const nf_block_plan *plan;
  uint64_t first;     /* the replicate in lane 0 */
  uint64_t drawn_for; /* the `first` whose round multipliers are in `draws` */
  nf_draw *draws;
  nf_tiled *chunk; /* [components][NF_CHUNK], or [2][NF_LONG_CHUNK] */
  double *table;   /* [NF_CHUNK][features], or [NF_PANEL + width][NF_LONG_CHUNK] */

  nf_tiled *noise_moments; /* [components][features]: Σ u_a f */
  nf_tiled *noise_squares; /* triangle over components: Σ u_a u_c */
  nf_tiled *covariance;    /* triangle over components */
  nf_tiled *weight;        /* [components][components] */
  nf_tiled *coordinates;   /* [width + slacks]: the reduced coordinates of the step */
  nf_tiled *reduced_gram, *reduced_moment;
  nf_tiled *gram, *target, *step; /* in all columns */
  nf_tiled *spare;                /* [columns] */

  nf_face *face;
  nf_tiled *face_rows; /* [NF_FACE][columns] */

  bool settled[NF_TILE], failed[NF_TILE];
  nf_active_set active[NF_TILE];
  double *scalar_work; /* one lane's factor, point and solver workspace */
} nf_tile;

/* Fits tile->plan for the replicates from tile->first, into tile->step and tile->failed. */
void nf_tile_fit_portable(nf_tile *tile);
void nf_tile_fit_avx2(nf_tile *tile);
void nf_tile_fit_avx512(nf_tile *tile);

/* step = target projected onto the constraints, in the lanes that are not settled. `factor` is NULL
 * for the identity. */
void nf_tile_project_portable(nf_tile *tile, const nf_tiled *factor);
void nf_tile_project_avx2(nf_tile *tile, const nf_tiled *factor);
void nf_tile_project_avx512(nf_tile *tile, const nf_tiled *factor);

/* The largest sizes over the blocks. */
typedef struct {
  size_t components, features, columns, draws, solver;
} nf_tile_extent;

/* One allocation, for free(); or NULL. */
nf_tile *nf_tile_create(const nf_problem *problem, nf_tile_extent most);

#endif
