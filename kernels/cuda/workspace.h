/* The host side of the CUDA back end. d_ marks a device pointer, as are all within device.h. */
#ifndef NF_KERNELS_CUDA_WORKSPACE_H
#define NF_KERNELS_CUDA_WORKSPACE_H

#include <cusolverDn.h>

#include "kernels/cuda/device.h"

/* A family's fits in one tile: as many as one cuSOLVER call takes, and enough to fill a card. */
enum { NF_MOST_FITS = 65535 };

/* While one outlet's steps are copied to the host, the next tile is computed into the other. */
typedef struct {
  double *d_steps, *steps; /* [tile][columns], then the fault flag; `steps` is pinned */
  cudaEvent_t computed, copied;
  bool pending; /* a tile has been sent, and not received */
  uint64_t first;
} nf_outlet;

typedef struct {
  const nf_problem *problem;
  size_t replicates, delivered; /* that will be asked for, and that have been */
  int device;
  nf_backend_note *note; /* of the call in progress */
  bool failed, out_of_memory;

  cudaStream_t compute, copy;
  cusolverDnHandle_t solver;
  void **d_allocations;
  size_t allocation_count;

  nf_family *families;
  size_t family_count;
  nf_scratch scratch;
  nf_outlet outlets[2];
  unsigned turn; /* the outlet of the next tile */
} nf_cuda;

/* calls.c: each is true for success, and otherwise notes the first failure. */
bool nf_cuda_refuse(nf_cuda *cuda, const char *what, const char *cause);
bool nf_runtime_ok(nf_cuda *cuda, cudaError_t status, const char *what);
bool nf_solver_ok(nf_cuda *cuda, cusolverStatus_t status, const char *what);
/* Device memory that lives as long as the workspace. NULL once anything has failed. */
void *nf_cuda_allocate(nf_cuda *cuda, size_t count, size_t item_size);

/* Frees all but the first allocations. */
void nf_cuda_release(nf_cuda *cuda, size_t kept);

/* families.c: groups the blocks and hands them to the device. */
bool nf_upload_families(nf_cuda *cuda);

/* scratch.c: sizes the tile, and allocates for it. It halves one that does not fit. */
bool nf_allocate_scratch(nf_cuda *cuda, size_t card_bytes);

/* pipeline.c: queue work on the compute stream. */
bool nf_queue_cross_products(nf_cuda *cuda, const nf_family *family);
bool nf_queue_tile(nf_cuda *cuda, uint64_t first, double *d_steps);

static inline size_t nf_outlet_doubles(const nf_cuda *cuda) {
  return (size_t)cuda->scratch.tile * cuda->problem->columns + 1;
}

#endif
