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
enum { NF_REPLICATES_PER_GROUP = 32 };

typedef struct {
  size_t observations, offset;
  uint64_t first_draw;
  int rank, active_count;
  double exact_variance;
  const double *direction, *anchor, *root;
  const bool *noisy;              /* [components]: u can be other than zero */
  const double *largest_inflated; /* hc4: [slacks], the most of inflation × slack² */
  const int *active;
  nf_constraints constraints;
} nf_device_block;

typedef struct {
  nf_shape shape;
  int columns, blocks;
  size_t observations;       /* of the longest block */
  size_t work_doubles;       /* for each fit */
  size_t slice_rows, slices; /* a thread sums one slice, whose length is a multiple of 4 */
  nf_device_block *block;
  double *features;              /* [blocks][observations][features] */
  double *amplitude, *inflation; /* [blocks][observations][components] */
  uint32_t *group;               /* [blocks][observations] */
  double *products; /* hc4: [blocks][observations][decisions][triangle], each row's packed q qᵀ */
  double *cross;    /* [blocks][features][features]: Σ f fᵀ */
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
  double *variance;                   /* [blocks][tile] */
  double *reduced_gram;               /* [blocks][triangle over reduced][tile] */
  double *reduced_moment;             /* [blocks][reduced][tile] */
  double *matrices, *points;          /* [fits] of columns² and columns */
  double *fit_steps, *work;           /* columns and work_doubles for each fit, interleaved */
  double **matrix_list, **point_list; /* [fits], for cuSOLVER */
  int *active;                        /* columns + 2, interleaved */
  int *state, *factor_info;           /* [fits] */
  int *solve_info;                    /* one for each cuSOLVER call */
  double *steps;                      /* [tile][all columns] */
  int *fault;                         /* set if cuSOLVER refused an argument */
} nf_scratch;

/* The sole argument of every kernel. */
typedef struct {
  nf_family family;
  nf_scratch scratch;
  int solve_calls; /* of cuSOLVER in this iteration; 0 for cOLS */
  bool is_last;    /* of the iterations */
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
  NF_TABULATE_PRODUCTS,
  NF_SUM_NOISE,
  NF_ADD_NOISE_SLICES,
  NF_WEIGH_CONDITIONS,
  NF_WEIGH_SLACKS,
  NF_ADD_WEIGHTED_SLICES
} nf_row_kernel;

typedef enum { NF_FIT_UNWEIGHTED, NF_ESTIMATE_NOISE, NF_ASSEMBLE, NF_PROJECT } nf_fit_kernel;

#ifdef __cplusplus
extern "C" {
#endif

/* rows.cu and fits.cu */
cudaError_t nf_launch_rows(nf_row_kernel kernel, const nf_launch *launch, cudaStream_t stream);
cudaError_t nf_launch_fits(nf_fit_kernel kernel, const nf_launch *launch, cudaStream_t stream);

#ifdef __cplusplus
}
#endif

#endif
