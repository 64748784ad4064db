#ifndef NF_API_FIT_H
#define NF_API_FIT_H

#include "api/job.h"
#include "api/result.h"
#include "engine/engine.h"

/* nashfit_fit for the programs. A NULL engine is chosen by the options, and `spent` is as in
 * nf_fit_job. */
bool nf_job_run(const pb_job *job, nf_arena *spent, const nashfit_options *options,
                const nf_engine *engine, nashfit_result **result, nf_error *error);

#endif
