/* What every public function does last. */
#ifndef NF_API_CALL_H
#define NF_API_CALL_H

#include "base/error.h"

/* Ends a public function: hands the failure to a caller who asked for it. */
static inline nashfit_code nf_finish(bool ok, const nf_error *failure, nashfit_error *error) {
  if (!ok && error) *error = *failure;
  return ok ? NASHFIT_OK : failure->code;
}

#endif
