#ifndef NF_TESTS_EXPECTED_H
#define NF_TESTS_EXPECTED_H

#include "api/result.h"
#include "nashfit/nashfit.h"

/* Fits a folder's model.yaml to `data`, and holds it to expected.csv and expected-rmse.csv, which a
 * dense NumPy implementation of the method computed. */
void assert_matches_expected(const char *folder, const char *data, const char *backend);

/* The same in two steps, for a caller with an engine of its own. */
nashfit_job *expected_job(const char *folder, const char *data);
void assert_result_is_expected(const char *folder, const nashfit_result *result);

#endif
