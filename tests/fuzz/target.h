/* What the libFuzzer targets share. Any input must be fitted, or refused as bad input. */
#ifndef NF_TESTS_FUZZ_TARGET_H
#define NF_TESTS_FUZZ_TARGET_H

#include <stdint.h>

#include "api/job.h"
#include "api/result.h"

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size);

#define FUZZ_DATA                                                                                  \
  "r,t,p,g,f,x,y,w\n1,2020-01-01,a,u,0,1,2,3\n1,2020-01-01,b,u,0,2,1,1.5\n2,2020-01-09,a,u,0,3,1," \
  "2\n"                                                                                            \
  "2,2020-01-09,b,u,1,1,4,0\n3,2020-02-01,a,u,0,2.5,2,1\n3,2020-02-01,b,u,0,0,1,4\n"               \
  "4,2020-02-02,a,u,0,1,3,2\n5,2020-03-01,a,u,0,4,1,5\n5,2020-03-01,b,u,0,2,2,2\n"

/* Aborts unless the call succeeded, or blamed its input in a printable message. */
bool fuzz_accepts(nashfit_code code, const nashfit_error *error);
/* Checks the job, fits it with little work, writes every output, and frees it. */
void fuzz_job(nashfit_job *job);
void fuzz_texts(const void *model, size_t model_size, const void *data, size_t data_size);
void fuzz_result(const nashfit_result *result);

#endif
