#ifndef NF_TESTS_EXPECTED_H
#define NF_TESTS_EXPECTED_H

/* Fits a folder's model.yaml to `data`, and holds it to expected.csv and expected-rmse.csv, which a
 * dense NumPy implementation of the method computed. */
void assert_matches_expected(const char *folder, const char *data, const char *backend);

#endif
