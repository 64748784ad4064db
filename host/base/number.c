#include "base/number.h"

#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/names.h"

enum { MAX_EXACT_POWER = 22, MAX_EXACT_DIGITS = 15, MAX_DIGITS = 800, MAX_EXPONENT = 100000 };

static const double powers_of_ten[MAX_EXACT_POWER + 1] = {
    1e0,  1e1,  1e2,  1e3,  1e4,  1e5,  1e6,  1e7,  1e8,  1e9,  1e10, 1e11,
    1e12, 1e13, 1e14, 1e15, 1e16, 1e17, 1e18, 1e19, 1e20, 1e21, 1e22};

nf_digits nf_format_rounded(double value, int significant) {
  char raw[48];
  /* 12345 reads better than 1.23e+04. */
  while (fabs(value) < 1e9 && significant < 9 && fabs(value) + 0.5 >= powers_of_ten[significant])
    significant++;
  (void)snprintf(raw, sizeof raw, "%.*g", significant, value == 0 ? 0.0 : value);
  nf_digits digits = {{0}};
  size_t length = 0;
  for (const char *at = raw; *at && length + 1 < sizeof digits.text; at++) {
    if (nf_is_digit(*at) || strchr("+-einfa", *at)) {
      digits.text[length++] = *at;
    } else if (length > 0 && digits.text[length - 1] != '.') {
      digits.text[length++] = '.'; /* the locale's mark, which may be several bytes */
    }
  }
  return digits;
}

/* Writes whole / 10^places. */
static nf_digits format_decimal(bool negative, uint64_t whole, int places) {
  for (; places > 0 && whole % 10 == 0; places--) whole /= 10;
  char reversed[sizeof(nf_digits)];
  int length = 0;
  for (int place = 0; whole > 0 || place <= places; place++, whole /= 10) {
    if (place == places && places > 0) reversed[length++] = '.';
    reversed[length++] = (char)('0' + whole % 10);
  }
  if (negative) reversed[length++] = '-';
  nf_digits digits = {{0}};
  for (int i = 0; i < length; i++) digits.text[i] = reversed[length - 1 - i];
  return digits;
}

/* size × 10^places, rounded exactly, when that lies in [2^53, 2^63): the product is then a whole
 * number, and fma gives what its rounding lost. */
static uint64_t scale_to_whole(double size, int places) {
  double product = size * powers_of_ten[places];
  return (uint64_t)((int64_t)product +
                    (int64_t)nearbyint(fma(size, powers_of_ten[places], -product)));
}

nf_digits nf_format_exact(double value) {
  double size = fabs(value);
  if (size >= 1e-4 && size < 1e15) {
    /* Both operands of the division are exact, so it rounds as a reader of the text would. */
    int places = 18;
    while (places > 0 && size * powers_of_ten[places] >= 1e15) places--;
    double whole = nearbyint(size * powers_of_ten[places]);
    if (whole / powers_of_ten[places] == size) {
      return format_decimal(value < 0, (uint64_t)whole, places);
    }
    while (size * powers_of_ten[places] < 1e16) places++; /* 17 digits tell any two doubles apart */
    return format_decimal(value < 0, scale_to_whole(size, places), places);
  }
  nf_digits digits = nf_format_rounded(value, MAX_EXACT_DIGITS);
  double back = 0;
  return nf_parse_number(digits.text, &back) && back == value ? digits
                                                              : nf_format_rounded(value, 17);
}

static size_t scan_exponent(const char *text, long *exponent) {
  if (*text != 'e' && *text != 'E') return 0;
  size_t at = text[1] == '-' || text[1] == '+' ? 2 : 1;
  if (!nf_is_digit(text[at])) return 0;
  long size = 0;
  for (; nf_is_digit(text[at]); at++) {
    if (size < MAX_EXPONENT) size = 10 * size + (text[at] - '0');
  }
  *exponent += text[1] == '-' ? -size : size;
  return at;
}

size_t nf_scan_number(const char *text, double *value) {
  char digits[MAX_DIGITS + 24];
  size_t count = 0;
  size_t at = 0;
  long exponent = 0;
  uint64_t whole = 0;
  bool after_point = false;
  for (; nf_is_digit(text[at]) || (text[at] == '.' && !after_point); at++) {
    if (text[at] == '.') {
      after_point = true;
    } else if (count == MAX_DIGITS) {
      exponent += !after_point;
    } else {
      exponent -= after_point;
      if (count > 0 || text[at] != '0') digits[count++] = text[at];
      if (count <= MAX_EXACT_DIGITS) whole = 10 * whole + (uint64_t)(text[at] - '0');
    }
  }
  if (at == (size_t)after_point) return 0;
  at += scan_exponent(text + at, &exponent);
  if (count == 0) {
    *value = 0;
  } else if (count <= MAX_EXACT_DIGITS && labs(exponent) <= MAX_EXACT_POWER) {
    double power = powers_of_ten[labs(exponent)];
    *value = exponent < 0 ? (double)whole / power : (double)whole * power;
  } else { /* without a decimal mark, strtod has no use for the locale */
    nf_digits power = format_decimal(exponent < 0, (uint64_t)labs(exponent), 0);
    digits[count] = 'e';
    memcpy(digits + count + 1, power.text, strlen(power.text) + 1);
    *value = strtod(digits, NULL);
  }
  return at;
}

bool nf_parse_number(const char *text, double *value) {
  bool negative = *text == '-';
  text += negative || *text == '+';
  size_t length = nf_scan_number(text, value);
  if (length == 0 || text[length] != '\0' || !isfinite(*value)) return false;
  if (negative) *value = -*value;
  return true;
}

bool nf_parse_truth(const char *text, bool *value) {
  static const char *const words[] = {"false", "true", "no", "yes", "f", "t", "n", "y"};
  for (size_t i = 0; i < sizeof words / sizeof *words; i++) {
    if (nf_same_ignoring_case(text, words[i])) {
      *value = i % 2 == 1;
      return true;
    }
  }
  return false;
}
