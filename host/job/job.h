/* The objects behind the public API. */
#ifndef NF_JOB_JOB_H
#define NF_JOB_JOB_H

#include "base/parallel.h"
#include "message/message.h"

struct nashfit_job {
  nf_arena arena;
  pb_job *message;
};

struct nashfit_result {
  nf_arena arena;
  pb_result *message;
};

/* NAME=TEXT, as a user gave it. */
typedef struct {
  const char *name, *text;
} nf_pair;

typedef struct {
  const nf_pair *items;
  size_t count;
} nf_pairs;

bool nf_split_pair(const char *assignment, nf_arena *arena, nf_pair *pair, nf_error *error);

/* Checks a caller's options, which may be NULL, and fills in the threads. */
bool nf_read_options(const nashfit_options *given, nashfit_options *options, nf_error *error);

static inline nf_crew nf_crew_of(const nashfit_options *options) {
  return (nf_crew){.threads = options->threads,
                   .progress = options->progress,
                   .context = options->progress_context};
}

bool nf_job_unpack(const nashfit_file *file, nashfit_job **job, nf_error *error);
/* Refuses a later format, and fills in the names that errors need. */
bool nf_job_admit(pb_job *job, const char *name, nf_arena *arena, nf_error *error);
/* Refuses a later format, or a Result, possibly NULL, that lacks what its readers rely on. */
bool nf_result_admit(pb_result *result, const char *name, nf_arena *arena, nf_error *error);
bool nf_result_unpack(const nashfit_file *file, nashfit_result **result, nf_error *error);

/* Ends a public function: hands the failure to a caller who asked for it. */
static inline nashfit_code nf_finish(bool ok, const nf_error *failure, nashfit_error *error) {
  if (!ok && error) *error = *failure;
  return ok ? NASHFIT_OK : failure->code;
}

#endif
