/* Stands in for libcuda.so.1 as `auto` asks it. NASHFIT_CARD holds a card's kilohertz,
 * multiprocessors, architecture, and ratio of single to double precision. */
#include <cuda.h>
#include <stdio.h>
#include <stdlib.h>

CUresult cuInit(unsigned int Flags) {
  return Flags == 0 && getenv("NASHFIT_CARD") ? CUDA_SUCCESS : CUDA_ERROR_NO_DEVICE;
}

CUresult cuDeviceGetCount(int *count) {
  *count = 1;
  return CUDA_SUCCESS;
}

CUresult cuDeviceGet(CUdevice *device, int ordinal) {
  *device = ordinal + 7;
  return CUDA_SUCCESS;
}

CUresult cuDeviceGetName(char *name, int len, CUdevice dev) {
  (void)snprintf(name, (size_t)len, "card %d", dev - 7);
  return CUDA_SUCCESS;
}

CUresult cuDeviceGetAttribute(int *pi, CUdevice_attribute attrib, CUdevice dev) {
  int facts[4];
  char *text = getenv("NASHFIT_CARD");
  for (int i = 0; i < 4; i++) facts[i] = text ? (int)strtol(text, &text, 10) : 0;
  switch (attrib) {
    case CU_DEVICE_ATTRIBUTE_CLOCK_RATE: *pi = facts[0]; break;
    case CU_DEVICE_ATTRIBUTE_MULTIPROCESSOR_COUNT: *pi = facts[1]; break;
    case CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MAJOR: *pi = facts[2] / 10; break;
    case CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MINOR: *pi = facts[2] % 10; break;
    case CU_DEVICE_ATTRIBUTE_SINGLE_TO_DOUBLE_PRECISION_PERF_RATIO: *pi = facts[3]; break;
    default: return CUDA_ERROR_INVALID_VALUE;
  }
  return dev == 7 ? CUDA_SUCCESS : CUDA_ERROR_INVALID_DEVICE;
}
