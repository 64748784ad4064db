/* The simulated games with independently computed answers, on the scalar reference. */
#include "tests/support/expected.h"
#include "tests/support/support.h"

static const char *const cases[] = {"duopoly", "duopoly-identified", "lighting", "market"};

LOOP_TEST(matches_the_expected_files, COUNT(cases)) {
  assert_matches_expected(FORMAT(SOURCE_DIR "/tests/cases/%s", cases[_i]), "data.csv", "reference");
}
