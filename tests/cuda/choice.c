/* What `auto` makes of a card, through the stand-in for the driver. */
#include "engine/choice.h"

#include <stdlib.h>

#include "tests/support/support.h"

static nf_choice choose(const char *card, double work) {
  ck_assert_int_eq(card ? setenv("NASHFIT_CARD", card, 1) : unsetenv("NASHFIT_CARD"), 0);
  return nf_choose_device(work, 8 * 8 * 3e9, nf_describe_card, 0);
}

TEST(a_card_is_judged_by_its_rate_in_double_precision) {
  const char *large = "1410000 108 80 2";   /* as an A100 */
  const char *desktop = "1777000 28 86 64"; /* as an RTX 3060 */
  nf_choice choice = choose(large, 1e12);
  ck_assert(choice.takes_gpu);
  ASSERT_CONTAINS(choice.reason, "card 0 2.0 s (9746 GFLOP/s in double precision, 1/2 of single)");
  choice = choose(desktop, 1e12);
  ck_assert(!choice.takes_gpu);
  ASSERT_CONTAINS(choice.reason, "199 GFLOP/s in double precision, 1/64");
  ASSERT_CONTAINS(choose(large, 1e9).reason, "too small");
  ASSERT_CONTAINS(choose(NULL, 1e12).reason, "no GPU");
}
