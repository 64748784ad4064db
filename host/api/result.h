/* Opening stored results, and reading them through the public API. */
#ifndef NF_API_RESULT_H
#define NF_API_RESULT_H

#include "api/call.h"
#include "message/message.h"

struct nashfit_result {
  nf_arena arena;
  pb_result *message;
};

/* Refuses a later format, or a Result, possibly NULL, that lacks what its readers rely on. */
bool nf_result_admit(pb_result *result, const char *name, nf_arena *arena, nf_error *error);
bool nf_result_unpack(const nashfit_file *file, nashfit_result **result, nf_error *error);

#endif
