/* Job in, Result out. */
#ifndef NF_FIT_PIPELINE_H
#define NF_FIT_PIPELINE_H

#include "base/arena.h"
#include "base/parallel.h"
#include "engine/engine.h"
#include "message/schema.h"

/* The Result, in the arena; NULL on failure. A caller that is done with the job may name its arena
 * as `spent`: the data's text, often the largest thing in memory, is then freed once it is read. */
pb_result *nf_fit_job(const pb_job *job, nf_arena *spent, nf_engine engine, nf_parallel parallel,
                      nf_arena *arena, nf_error *error);

#endif
