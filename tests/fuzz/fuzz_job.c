/* The input as a packed Job, and as a stored Result. */
#include "tests/fuzz/target.h"

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size) {
  nashfit_file file = {"input", bytes, size};
  nashfit_error error;
  nashfit_job *job = NULL;
  nashfit_result *result = NULL;
  if (fuzz_accepts(nf_job_unpack(&file, &job, &error) ? NASHFIT_OK : error.code, &error))
    fuzz_job(job);
  if (fuzz_accepts(nf_result_unpack(&file, &result, &error) ? NASHFIT_OK : error.code, &error))
    fuzz_result(result);
  nashfit_result_free(result);
  return 0;
}
