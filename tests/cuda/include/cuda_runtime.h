/* Stands in for CUDA's header when the kernels are compiled for the simulator. It keeps the real
 * runtime API and cuRAND's own generator, and supplies what nvcc would. */
#ifndef NF_SIMULATED_CUDA_RUNTIME_H
#define NF_SIMULATED_CUDA_RUNTIME_H

#include <cuda_runtime_api.h>
#include <library_types.h>
#include <vector_functions.h>

#define QUALIFIERS static inline
#include <curand_kernel.h> /* it declares threadIdx and blockDim, so it comes before the macros */

#include "tests/cuda/simulator/threads.h"

#undef __shared__
#undef __launch_bounds__
#define __shared__ static __attribute__((section("simulated_shared")))
#define __launch_bounds__(...)
#define threadIdx (sim_thread)
#define blockIdx (sim_block)
#define blockDim (sim_block_size)
#define __syncthreads sim_barrier
#define __shfl_down_sync sim_shuffle_down

template <typename Argument>
cudaError_t cudaLaunchKernel(void (*kernel)(Argument), dim3 grid, dim3 block, void **arguments,
                             size_t shared_bytes, cudaStream_t stream) {
  auto call = [](void (*erased)(void), const void *argument) {
    reinterpret_cast<void (*)(Argument)>(erased)(*static_cast<const Argument *>(argument));
  };
  sim_kernel launch = {call, reinterpret_cast<void (*)(void)>(kernel), arguments[0],
                       sizeof(Argument)};
  return sim_launch(launch, grid, block, shared_bytes, stream);
}

#endif
