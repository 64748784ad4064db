/* Other people's data, on the scalar reference. */
#include "tests/support/expected.h"
#include "tests/support/support.h"

__attribute__((constructor)) static void need_data(void) {
  skip_without(REAL_DATA "/fuel/weekly.csv");
}

LOOP_TEST(matches_the_expected_files, 2) {
  assert_matches_expected(_i ? REAL_DATA "/fuel" : REAL_DATA "/public-goods",
                          _i ? "weekly.csv" : "control.csv", "reference");
}
