/* A kernel's threads, as fibers. Thread blocks run one after another. */
#ifndef NF_SIMULATOR_THREADS_H
#define NF_SIMULATOR_THREADS_H

#include <cuda_runtime_api.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef struct {
  void (*call)(void (*kernel)(void), const void *argument);
  void (*kernel)(void);
  const void *argument;
  size_t argument_size;
} sim_kernel;

extern uint3 sim_thread, sim_block, sim_block_size;

cudaError_t sim_launch(sim_kernel kernel, dim3 grid, dim3 block, size_t shared_bytes,
                       cudaStream_t stream);
void sim_barrier(void);
double sim_shuffle_down(unsigned mask, double value, unsigned distance);

#ifdef __cplusplus
}
#endif

#endif
