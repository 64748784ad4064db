/* One-dimensional launches. */
#ifndef NF_KERNELS_CUDA_LAUNCH_CUH
#define NF_KERNELS_CUDA_LAUNCH_CUH

#include <cuda_runtime.h>
#include <limits.h>

#include "kernels/cuda/device.h"

static __device__ __forceinline__ size_t nf_thread(void) {
  return (size_t)blockIdx.x * blockDim.x + threadIdx.x;
}

/* Rounds the threads up to whole blocks; a kernel must skip the extra ones. */
static inline cudaError_t nf_launch_threads(void (*kernel)(nf_launch), size_t threads,
                                            unsigned per_block, const nf_launch *launch,
                                            cudaStream_t stream) {
  size_t blocks = (threads + per_block - 1) / per_block;
  if (blocks > INT_MAX) return cudaErrorInvalidConfiguration;
  void *arguments[] = {(void *)launch};
  return cudaLaunchKernel(kernel, dim3((unsigned)blocks), dim3(per_block), arguments, 0, stream);
}

#endif
