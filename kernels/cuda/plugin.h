/* The one symbol that the CUDA plug-in exports. */
#ifndef NF_KERNELS_CUDA_PLUGIN_H
#define NF_KERNELS_CUDA_PLUGIN_H

#include "kernels/backend.h"

#define NF_CUDA_PLUGIN "libnashfit_cuda.so"
#define NF_CUDA_ENTRY "nashfit_cuda_backend"
/* The suffix counts changes to backend.h within a release. */
#define NF_PLUGIN_VERSION NF_VERSION "-3"

/* NULL unless `version` is the plug-in's own, since backend.h may change between releases. */
__attribute__((visibility("default"))) const nf_backend *nashfit_cuda_backend(const char *version);

#endif
