#include <stdio.h>
#include <stdlib.h>

#include "kernels/cuda/workspace.h"

bool nf_cuda_refuse(nf_cuda *cuda, const char *what, const char *cause) {
  if (!cuda->failed)
    (void)snprintf(cuda->note->text, sizeof cuda->note->text, "%s: %s", what, cause);
  cuda->failed = true;
  return false;
}

bool nf_runtime_ok(nf_cuda *cuda, cudaError_t status, const char *what) {
  return status == cudaSuccess || nf_cuda_refuse(cuda, what, cudaGetErrorString(status));
}

bool nf_solver_ok(nf_cuda *cuda, cusolverStatus_t status, const char *what) {
  if (status == CUSOLVER_STATUS_SUCCESS) return true;
  char cause[32];
  (void)snprintf(cause, sizeof cause, "cuSOLVER status %d", (int)status);
  return nf_cuda_refuse(cuda, what, cause);
}

void *nf_cuda_allocate(nf_cuda *cuda, size_t count, size_t item_size) {
  if (cuda->failed) return NULL;
  void **list = realloc(cuda->d_allocations, (cuda->allocation_count + 1) * sizeof *list);
  if (list) cuda->d_allocations = list;
  size_t bytes = 0;
  if (!list || __builtin_mul_overflow(nf_larger(count, 1), item_size, &bytes)) {
    (void)nf_cuda_refuse(cuda, "allocating", "out of memory");
    return NULL;
  }
  void *d_memory = NULL;
  cudaError_t status = cudaMalloc(&d_memory, bytes);
  cuda->out_of_memory = status == cudaErrorMemoryAllocation;
  if (!nf_runtime_ok(cuda, status, "allocating device memory")) {
    (void)cudaGetLastError(); /* or a library would later take it for its own */
    return NULL;
  }
  return list[cuda->allocation_count++] = d_memory;
}

void nf_cuda_release(nf_cuda *cuda, size_t kept) {
  while (cuda->allocation_count > kept)
    (void)cudaFree(cuda->d_allocations[--cuda->allocation_count]);
}
