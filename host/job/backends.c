#include "job/backends.h"

#include <string.h>

const nf_backend *nf_best_cpu_backend(void) {
  nf_cpu_form form = NF_CPU_FORMS - 1;
  while (!nf_cpu_backend(form)) form--;
  return nf_cpu_backend(form);
}

bool nf_backend_named(const char *name, const nf_backend **backend, nf_error *error) {
  static const char *const forms[NF_CPU_FORMS] = {"cpu-portable", "cpu-avx2", "cpu-avx512"};
  for (nf_cpu_form form = 0; name && form < NF_CPU_FORMS; form++) {
    if (strcmp(name, forms[form]) != 0) continue;
    *backend = nf_cpu_backend(form);
    return *backend || nf_fail(error, "this processor cannot run %s", name);
  }
  if (!name || strcmp(name, "auto") == 0 || strcmp(name, "cpu") == 0) {
    *backend = nf_best_cpu_backend();
  } else if (strcmp(name, "reference") == 0) {
    *backend = nf_reference_backend();
  } else if (strcmp(name, "cuda") == 0) {
    return nf_fail(error, "this build has no CUDA plug-in");
  } else {
    return nf_reject(error, "unknown back end '%.40s'; there are auto, cpu, cuda and reference",
                     name);
  }
  return true;
}
