/* What the kernels see. Every pointer here is a device pointer.
 *
 * Blocks of one shape and similar length form a family, padded with rows of zeros, so that each
 * launch and library call serves them all. Arrays that end in [tile] have the replicates innermost:
 * threads then read consecutive addresses. Interleaved ones do the same within each warp. */
#ifndef NF_KERNELS_CUDA_DEVICE_H
#define NF_KERNELS_CUDA_DEVICE_H

#include <cuda_runtime_api.h>

#include "kernels/common/active_set.h"
#include "kernels/common/features.h"

/* A warp. A tile is a whole number of these. */
enum { NF_REPLICATES_PER_GROUP = 32, NF_GROUPS_PER_THREAD_BLOCK = 4 };

/* The rows that a thread takes together. */
enum { NF_QUAD = 4 };

/* A thread may load this many features past its last, to save branches. It drops their sums. */
enum { NF_SPARE_FEATURES = 4 };

NF_SHARED size_t nf_quads(size_t observations) {
  return (observations + NF_QUAD - 1) / NF_QUAD;
}

typedef struct {
  size_t observations, offset;
  uint64_t first_draw;
  int rank, active_count;
  double exact_variance;
  const double *direction, *least_norm, *root;
  const bool *noisy;              /* [components]: u can be other than zero */
  const double *largest_inflated; /* hc4: [slacks], the most of inflation × slack² */
  const int *active;
  nf_constraints constraints;
} nf_device_block;

typedef struct {
  nf_shape shape;
  int columns, blocks;
  bool own_solver;              /* its normal equations are interleaved, and not for cuSOLVER */
  unsigned quads;               /* of the longest block's observations */
  unsigned slice_quads, slices; /* a thread sums one slice */
  size_t work_doubles;          /* for each fit */
  nf_device_block *block;
  double *features; /* [blocks][quads][features][NF_QUAD], then NF_SPARE_FEATURES more */
  double *amplitude, *inflation; /* the same by components; with a root the amplitude is 1 */
  uint32_t *group;               /* [blocks][quads][NF_QUAD] */
  double *cross;                 /* [blocks][features][features]: Σ f fᵀ */
} nf_family;

typedef enum { NF_FIT_RUNNING, NF_FIT_SETTLED } nf_fit_state;

/* One tile's scratch, which the families use in turn. A fit is one block in one replicate. */
typedef struct {
  int tile;
  uint64_t first, seed;
  size_t columns; /* of the whole problem */
  nf_weights weights;
  bool gaussian, hc4;
  double ridge;

  double *partial;                    /* [blocks][slices][one pass's sums][tile] */
  double *moments;                    /* [blocks][features][components][tile]: Σ f u */
  double *squares;                    /* [blocks][triangle over components][tile]: Σ u_a u_c */
  double *coordinates;                /* [blocks][reduced][tile] */
  double *precision;                  /* [blocks][tile]: 1/s² */
  double *reduced_gram;               /* [blocks][triangle over reduced][tile] */
  double *reduced_moment;             /* [blocks][reduced][tile] */
  double *matrices, *points;          /* [fits] of columns² and columns */
  double *fit_steps, *work;           /* columns and work_doubles for each fit, interleaved */
  double **matrix_list, **point_list; /* [fits], for cuSOLVER */
  int *active;                        /* columns + 2, interleaved */
  int *state, *factor_info;           /* [fits] */
  int *solve_info;                    /* cuSOLVER's one for all */
  double *steps;                      /* [tile][all columns] */
  int *fault;                         /* set if cuSOLVER refused an argument */
} nf_scratch;

/* The sole argument of every kernel. */
typedef struct {
  nf_family family;
  nf_scratch scratch;
  bool is_weighted, is_last; /* after cOLS; of the iterations */
} nf_launch;

NF_SHARED size_t nf_fits(const nf_launch *launch) {
  return (size_t)launch->family.blocks * (size_t)launch->scratch.tile;
}

/* The first pass's sums. Under block noise they are the moments and then the squares. hc4 has only
 * each feature's moment with its own component, and each component's own square. */
NF_SHARED int nf_noise_sums(nf_shape shape, bool hc4) {
  int m = shape.decisions + shape.slacks;
  return hc4 ? nf_features(shape) + m : nf_features(shape) * m + nf_packed(m, 0);
}

/* hc4's: the stationarity rows' packed Gram matrix and their moments, then both for each slack. */
NF_SHARED int nf_weighted_sums(nf_shape shape) {
  return nf_packed(shape.width, 0) + shape.width + 2 * shape.slacks;
}

typedef enum {
  NF_FIT_UNWEIGHTED,
  NF_ESTIMATE_NOISE,
  NF_ASSEMBLE,
  NF_SOLVE,
  NF_PROJECT
} nf_fit_kernel;

#ifdef __cplusplus
extern "C" {
#endif

/* noise.cu, weights.cu and fits.cu */
cudaError_t nf_launch_cross_products(const nf_launch *launch, cudaStream_t stream);
cudaError_t nf_launch_noise_sums(const nf_launch *launch, cudaStream_t stream);
cudaError_t nf_launch_weighted_sums(const nf_launch *launch, cudaStream_t stream);
cudaError_t nf_launch_fits(nf_fit_kernel kernel, const nf_launch *launch, cudaStream_t stream);

#ifdef __cplusplus
}
#endif

#endif
