/* Numbers and dates to and from text. */
#include <stdlib.h>

#include "numerics/quantile.h"
#include "sheet/cells.h"
#include "sheet/dates.h"
#include "tests/support/support.h"

TEST(numbers_read_back_exactly) {
  for (int i = 0; i < 200000; i++) {
    double value =
        i % 2 ? normal() * pow(10, uniform(-300, 300)) : round(normal() * 1e6) / pow(10, i % 13);
    if (i % 5 == 0) value = normal() * pow(10, uniform(-6, 18));
    nf_digits digits = nf_format_exact(value);
    double back = NAN;
    if (!nf_parse_number(digits.text, &back)) ck_abort_msg("cannot read %s", digits.text);
    ASSERT_NEAR(back, value, 0);
    ASSERT_NEAR(strtod(digits.text, NULL), value, 0);
  }
  ck_assert_str_eq(nf_format_exact(-0.00012345678901234567).text, "-0.00012345678901234567");
  ck_assert_str_eq(nf_format_exact(999999999999999.9).text, "999999999999999.9");
  ck_assert_str_eq(nf_format_exact(0.1).text, "0.1");
  ck_assert_str_eq(nf_format_exact(-1200).text, "-1200");
  ck_assert_str_eq(nf_format_exact(-0.0).text, "0");
  ck_assert_str_eq(nf_format_exact(0.0001).text, "0.0001");
  ck_assert_str_eq(nf_format_exact(100000000.5).text, "100000000.5");
}

TEST(long_numbers_round_as_strtod_rounds_them) {
  for (int i = 0; i < 300000; i++) {
    /* Near the midpoint of two doubles, or on it, rounding is hardest. */
    double low = i % 3 ? pow(10, uniform(-8, 30)) : floor(uniform(0x1p51, 0x1p59));
    long double middle = ((long double)low + nextafter(low, INFINITY)) / 2;
    char text[80];
    (void)snprintf(text, sizeof text, i % 2 ? "%.*Lg" : "00%.*Le", 15 + i / 6 % 6, middle);
    double value = NAN;
    if (!nf_parse_number(text, &value)) ck_abort_msg("cannot read %s", text);
    ASSERT_NEAR(value, strtod(text, NULL), 0);
  }
}

static const struct {
  const char *cell;
  char mark;
  double value;
} cells[] = {{"1,234.5", '.', 1234.5},
             {"1.234,5", ',', 1234.5},
             {"1 234 567", ',', 1234567},
             {"1'234.5", '.', 1234.5},
             {"\xE2\x88\x92"
              "2,5",
              ',', -2.5},
             {"1,5E-3", ',', 0.0015},
             {"Yes", '.', 1},
             {"FALSE", ',', 0},
             {"0,123", '.', NAN},
             {"12,34", '.', NAN},
             {"1.5", ',', NAN},
             {"0x10", '.', NAN},
             {"inf", '.', NAN},
             {"5%", '.', 0.05},
             {"-$1,200.5", '.', -1200.5},
             {"(3,5 €)", ',', -3.5},
             {"5 apples", '.', NAN},
             {"--5", '.', NAN}};

LOOP_TEST(cells_are_read_or_refused, COUNT(cells)) {
  double value = NAN;
  bool read = nf_cell_number(cells[_i].cell, cells[_i].mark, &value);
  ck_assert(read == !isnan(cells[_i].value));
  if (read) ASSERT_NEAR(value, cells[_i].value, 0);
}

static const char *const dates[][2] = {{"2020-03-31", "2020-03-31"},
                                       {"2020/3/31", "2020-03-31"},
                                       {"31.03.2020", "2020-03-31"},
                                       {"31-Mar-20", "2020-03-31"},
                                       {"March 31st, 2020", "2020-03-31"},
                                       {"Tue, 31 Mar 2020", "2020-03-31"},
                                       {"31mar2020", "2020-03-31"},
                                       {"2020-03", "2020-03-01"},
                                       {"Mar 2020", "2020-03-01"},
                                       {"2020Q2", "2020-04-01"},
                                       {"2021-W01", "2021-01-04"},
                                       {"2020-03-31T14:05", "2020-03-31T14:05"},
                                       {"31/03/2020 2:05:09 PM", "2020-03-31T14:05:09"},
                                       {"2020-03-31 00:30:00+02:00", "2020-03-30T22:30"},
                                       {"2020-03-31T00:00:00.25Z", "2020-03-31T00:00:00.250000"},
                                       {"2021-02-29", NULL},
                                       {"2020-13-01", NULL},
                                       {"2020-03-31 25:00", NULL},
                                       {"week 3", NULL}};

LOOP_TEST(dates_are_read_or_refused, COUNT(dates)) {
  double seconds = 0;
  ck_assert(nf_parse_date(dates[_i][0], NF_DAY_FIRST, &seconds) == (dates[_i][1] != NULL));
  nf_digits written = nf_format_date(seconds);
  if (dates[_i][1]) ck_assert_str_eq(written.text, dates[_i][1]);
}

TEST(quantiles_interpolate) {
  double values[] = {5, 1, 4, 1, 9, 2, 6};
  ASSERT_NEAR(nf_quantile(values, 7, 0.5), 4, 0);
  ASSERT_NEAR(nf_quantile(values, 7, 0.975), 8.55, 1e-14);
  ASSERT_NEAR(nf_quantile(values, 7, 0), 1, 0);
  ASSERT_NEAR(nf_quantile(values, 7, 1), 9, 0);
}
