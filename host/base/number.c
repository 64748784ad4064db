#include "base/number.h"

#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/ascii.h"

enum { MAX_EXACT_POWER = 22, MAX_EXACT_DIGITS = 15, MAX_WHOLE_DIGITS = 18 };
enum { MAX_DIGITS = 800, MAX_EXPONENT = 100000 };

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

/* Writes whole / 10^places, for places up to MAX_EXACT_POWER. */
static nf_digits format_decimal(bool negative, uint64_t whole, int places) {
  static const char pairs[] =
      "00010203040506070809101112131415161718192021222324252627282930313233343536373839404142434445"
      "46474849505152535455565758596061626364656667686970717273747576777879808182838485868788899091"
      "9293949596979899";
  enum { PADDED = 24 };
  char padded[PADDED];
  memset(padded, '0', sizeof padded);
  int first = PADDED;
  for (; whole > 0; whole /= 10000) { /* four digits for each division that must wait */
    size_t four = whole % 10000;
    first -= 4;
    memcpy(padded + first, pairs + 2 * (four / 100), 2);
    memcpy(padded + first + 2, pairs + 2 * (four % 100), 2);
  }
  int point = PADDED - places;
  if (first >= point) first = point - 1;
  while (first < point - 1 && padded[first] == '0') first++;
  while (places > 0 && padded[point + places - 1] == '0') places--;
  nf_digits digits = {"-"};
  char *end = mempcpy(digits.text + negative, padded + first, (size_t)(point - first));
  if (places > 0) {
    *end = '.';
    memcpy(end + 1, padded + point, (size_t)places);
  }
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
  if (size == 0) return format_decimal(false, 0, 0);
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

/* whole × 10^exponent, correctly rounded. False if doubles cannot show that it is. */
static bool scale_quickly(uint64_t whole, long exponent, double *value) {
  if (labs(exponent) > MAX_EXACT_POWER) return false;
  double power = powers_of_ten[labs(exponent)];
  double high = (double)(int64_t)whole;
  double low = (double)((int64_t)whole - (int64_t)high);
  *value = exponent < 0 ? high / power : high * power;
  if (low == 0) return true; /* exact operands, rounded once */
  /* What the first result lacks, good to 2^-50. Near a tie, its two bounds round apart. */
  double rest = exponent < 0 ? (fma(-*value, power, high) + low) / power
                             : fma(low, power, fma(high, power, -*value));
  double above = *value + rest * (1 + 0x1p-40);
  *value += rest * (1 - 0x1p-40);
  return above == *value;
}

/* The `size` digits and point of `text`, times 10^exponent. Without a decimal mark, strtod has no
 * use for the locale. */
static double scale_slowly(const char *text, size_t size, long exponent) {
  char digits[MAX_DIGITS + 1 + sizeof(nf_digits)];
  size_t count = 0;
  for (const char *at = text; at < text + size; at++) {
    if (*at == '.' || (count == 0 && *at == '0')) continue;
    if (count < MAX_DIGITS) {
      digits[count++] = *at;
    } else {
      exponent++;
    }
  }
  nf_digits power = format_decimal(exponent < 0, (uint64_t)labs(exponent), 0);
  digits[count] = 'e';
  memcpy(digits + count + 1, power.text, sizeof power.text);
  return count ? strtod(digits, NULL) : 0;
}

/* Appends a run of digits, and returns its length. `whole` wraps round if there are too many. */
static size_t scan_digits(const char *text, uint64_t *whole) {
  uint64_t sum = *whole;
  size_t at = 0;
  for (; nf_is_digit(text[at]); at++) sum = 10 * sum + (uint64_t)(text[at] - '0');
  *whole = sum;
  return at;
}

size_t nf_scan_number(const char *text, double *value) {
  uint64_t whole = 0;
  size_t before = scan_digits(text, &whole);
  bool has_point = text[before] == '.';
  size_t after = has_point ? scan_digits(text + before + 1, &whole) : 0;
  size_t size = before + has_point + after;
  size_t count = before + after;
  if (count == 0) return 0;
  for (size_t at = 0; at < size && (text[at] == '0' || text[at] == '.'); at++)
    count -= text[at] == '0';
  long exponent = -(long)after;
  size_t exponent_size = scan_exponent(text + size, &exponent);
  if (count > MAX_WHOLE_DIGITS || !scale_quickly(whole, exponent, value))
    *value = scale_slowly(text, size, exponent);
  return size + exponent_size;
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
