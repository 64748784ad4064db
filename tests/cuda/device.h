/* The device that agreement.c runs on: a real GPU or the simulator. */
#ifndef NF_TESTS_CUDA_DEVICE_H
#define NF_TESTS_CUDA_DEVICE_H

#include "kernels/backend.h"

/* `variant` is 0 or 1; the simulator runs its threads in opposite orders for them. */
const nf_backend *backend_under_test(int variant);

#endif
