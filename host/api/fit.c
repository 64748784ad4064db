#include "api/fit.h"

#include <stdlib.h>

#include "api/options.h"
#include "fit/pipeline.h"

bool nf_job_run(const pb_job *job, nf_arena *spent, const nashfit_options *given,
                const nf_engine *engine, nashfit_result **result, nf_error *error) {
  nashfit_options options;
  nf_engine named;
  *result = NULL;
  if (!nf_read_options(given, &options, error) ||
      (!engine && !nf_engine_named(options.backend, &named, error)))
    return false;
  nashfit_result *made = calloc(1, sizeof *made);
  if (!made) return nf_out_of_memory(error);
  if (engine) named = *engine;
  named.device = options.device;
  made->message = nf_fit_job(job, spent, named, nf_parallel_of(&options), &made->arena, error);
  if (made->message) {
    *result = made;
  } else {
    nashfit_result_free(made);
  }
  return *result;
}

nashfit_code nashfit_fit(const nashfit_job *job, const nashfit_options *options,
                         nashfit_result **result, nashfit_error *error) {
  nf_error failure;
  return nf_finish(nf_job_run(job->message, NULL, options, NULL, result, &failure), &failure,
                   error);
}
