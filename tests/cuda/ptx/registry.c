/* The part of the runtime that nvcc's own objects call. A launch runs the kernel's translated PTX,
 * or with NASHFIT_FAULTY_PTX set its faulty copy, if it has one. */
#include <stdio.h>
#include <stdlib.h>

#include "tests/cuda/ptx/instructions.h"

enum { MOST_KERNELS = 32 };

static struct {
  const void *stub;
  const char *name;
} registered[MOST_KERNELS];
static size_t registered_count;

/* NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp,readability-identifier-naming):
 * NVIDIA's names. Arguments that are not needed are left out. */
void *__cudaRegisterFatBinary(void *binary) {
  return binary;
}

void __cudaRegisterFunction(void *binary, const void *stub, const char *name) {
  (void)binary;
  SIM_REQUIRE(registered_count < MOST_KERNELS, "too many kernels");
  registered[registered_count].stub = stub;
  registered[registered_count++].name = name;
}

void __cudaRegisterFatBinaryEnd(void) {}
void __cudaUnregisterFatBinary(void) {}
void __cudaRegisterVar(void) {}

#define NEVER_CALLED(name)                               \
  void name(void) {                                      \
    sim_violation("only cudaLaunchKernel is simulated"); \
  }
NEVER_CALLED(__cudaInitModule)
NEVER_CALLED(__cudaPopCallConfiguration)
NEVER_CALLED(__cudaGetKernel)
NEVER_CALLED(__cudaLaunchKernel)
/* NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp,readability-identifier-naming)
 */

static const ptx_kernel *named(const char *prefix, const char *name) {
  char whole[256];
  (void)snprintf(whole, sizeof whole, "%s%s", prefix, name);
  for (const ptx_kernel *kernel = ptx_kernels; kernel->name; kernel++) {
    if (strcmp(kernel->name, whole) == 0) return kernel;
  }
  return NULL;
}

static void call(void (*kernel)(void), const void *argument) {
  ((void (*)(const void *))kernel)(argument);
}

cudaError_t cudaLaunchKernel(const void *func, dim3 gridDim, dim3 blockDim, void **args,
                             size_t sharedMem, cudaStream_t stream) {
  const ptx_kernel *kernel = NULL;
  for (size_t i = 0; i < registered_count; i++) {
    if (registered[i].stub != func) continue;
    if (getenv("NASHFIT_FAULTY_PTX")) kernel = named("faulty", registered[i].name);
    if (!kernel) kernel = named("", registered[i].name);
  }
  SIM_REQUIRE(kernel, "a kernel has no PTX");
  return sim_launch((sim_kernel){call, (void (*)(void))kernel->run, args[0], kernel->argument_size},
                    gridDim, blockDim, sharedMem, stream);
}
