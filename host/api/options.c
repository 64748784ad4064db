#include "api/options.h"

#include <omp.h>

#include "base/limits.h"

bool nf_read_options(const nashfit_options *given, nashfit_options *options, nf_error *error) {
  *options = (nashfit_options)NASHFIT_OPTIONS_INIT;
  if (given && given->size != sizeof *options)
    return nf_reject(error, "the options must start from NASHFIT_OPTIONS_INIT");
  if (given) *options = *given;
  if (options->threads < 0 || options->threads > NF_MAX_THREADS) {
    return nf_reject(error, "threads must be from 0, for every core, to %d", NF_MAX_THREADS);
  }
  if (options->threads == 0) options->threads = omp_get_max_threads();
  return options->device >= 0 || nf_reject(error, "the device cannot be negative");
}
