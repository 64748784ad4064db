/* The object behind nashfit_job. */
#ifndef NF_API_JOB_H
#define NF_API_JOB_H

#include "api/call.h"
#include "message/message.h"

struct nashfit_job {
  nf_arena arena;
  pb_job *message;
};

bool nf_job_unpack(const nashfit_file *file, nashfit_job **job, nf_error *error);
/* Refuses a later format, and fills in the names that errors need. */
bool nf_job_admit(pb_job *job, const char *name, nf_arena *arena, nf_error *error);

/* Whether two admitted jobs mean the same, whatever their files were called and however their
 * models were laid out. */
bool nf_jobs_agree(const pb_job *one, const pb_job *other, nf_arena *arena);

#endif
