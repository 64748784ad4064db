#include "base/number.h"

#include <endian.h>
#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/ascii.h"
#include "base/wide.h"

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

/* The eight digits of a number below 10^8, as bytes from 0 to 9 in the order of memory. */
static uint64_t eight_digits(uint64_t number) {
  uint64_t fours = number / 10000 | number % 10000 << 32;
  uint64_t hundreds = fours * 10486 >> 20 & 0x0000007F0000007FU;
  uint64_t twos = hundreds | (fours - 100 * hundreds) << 16;
  uint64_t tens = twos * 103 >> 10 & 0x000F000F000F000FU;
  return tens | (twos - 10 * tens) << 8;
}

/* Writes whole / 10^places, for places up to MAX_EXACT_POWER. */
static size_t write_decimal(bool negative, uint64_t whole, int places, char text[NF_EXACT_ROOM]) {
  enum { PADDED = 24, EIGHT = 100000000 };
  const uint64_t words[] = {eight_digits(whole / EIGHT / EIGHT),
                            eight_digits(whole / EIGHT % EIGHT), eight_digits(whole % EIGHT)};
  char padded[2 * PADDED] = {0};
  int first = PADDED;
  int last = 0;
  for (int i = 0; i < 3; i++) {
    uint64_t spelled = htole64(words[i] | 0x3030303030303030U);
    memcpy(padded + 8 * i, &spelled, sizeof spelled);
    if (words[i] && first == PADDED) first = 8 * i + __builtin_ctzll(words[i]) / 8;
    if (words[i]) last = 8 * i + 8 - __builtin_clzll(words[i]) / 8;
  }
  int point = PADDED - places;
  if (first >= point) first = point - 1;
  *text = '-';
  /* Copies of a fixed size are the quick ones. */
  char *end = (char *)memcpy(text + negative, padded + first, PADDED) + point - first;
  *end = '.';
  memcpy(end + 1, padded + point, PADDED);
  end += last > point ? 1 + last - point : 0;
  *end = '\0';
  return (size_t)(end - text);
}

/* size × 10^places, rounded exactly, when that lies in [2^53, 2^63): the product is then a whole
 * number, and fma gives what its rounding lost. */
static uint64_t scale_to_whole(double size, int places) {
  double product = size * powers_of_ten[places];
  return (uint64_t)((int64_t)product +
                    (int64_t)nearbyint(fma(size, powers_of_ten[places], -product)));
}

NF_FUSED size_t nf_write_exact(double value, char text[NF_EXACT_ROOM]) {
  double size = fabs(value);
  if (value >= 1 && value < 1e8 && value == (double)(int32_t)value) {
    uint64_t digits = eight_digits((uint64_t)(int32_t)value);
    size_t zeros = (size_t)__builtin_ctzll(digits) / 8;
    digits = htole64((digits | 0x3030303030303030U) >> 8 * zeros);
    memcpy(text, &digits, sizeof digits);
    text[8] = '\0';
    return 8 - zeros;
  }
  if (size < 1e15 && size == (double)(int64_t)size)
    return write_decimal(value < 0, (uint64_t)size, 0, text);
  if (size >= 1e-4 && size < 1e15) {
    /* Both operands of the division are exact, so it rounds as a reader of the text would. */
    uint64_t bits = 0;
    memcpy(&bits, &size, sizeof bits);
    int places = 19 - (int)((bits >> 52) - 1009) * 3 / 10; /* at most a few too many */
    if (places > 18) places = 18;
    while (places > 0 && size * powers_of_ten[places] >= 1e15) places--;
    double whole = nearbyint(size * powers_of_ten[places]);
    if (whole / powers_of_ten[places] == size) {
      return write_decimal(value < 0, (uint64_t)whole, places, text);
    }
    while (size * powers_of_ten[places] < 1e16) places++; /* 17 digits tell any two doubles apart */
    return write_decimal(value < 0, scale_to_whole(size, places), places, text);
  }
  nf_digits digits = nf_format_rounded(value, MAX_EXACT_DIGITS);
  double back = 0;
  if (!nf_parse_number(digits.text, &back) || back != value) digits = nf_format_rounded(value, 17);
  return strlen(memcpy(text, digits.text, sizeof digits.text));
}

nf_digits nf_format_exact(double value) {
  char text[NF_EXACT_ROOM] = "";
  nf_digits digits;
  (void)nf_write_exact(value, text);
  memcpy(digits.text, text, sizeof digits.text);
  return digits;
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
  char digits[MAX_DIGITS + 1 + NF_EXACT_ROOM];
  size_t count = 0;
  for (const char *at = text; at < text + size; at++) {
    if (*at == '.' || (count == 0 && *at == '0')) continue;
    if (count < MAX_DIGITS) {
      digits[count++] = *at;
    } else {
      exponent++;
    }
  }
  digits[count] = 'e';
  (void)write_decimal(exponent < 0, (uint64_t)labs(exponent), 0, digits + count + 1);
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

NF_FUSED size_t nf_scan_number(const char *text, double *value) {
  uint64_t whole = 0;
  size_t before = scan_digits(text, &whole);
  bool has_point = text[before] == '.';
  size_t after = has_point ? scan_digits(text + before + 1, &whole) : 0;
  size_t size = before + has_point + after;
  size_t count = before + after;
  if (count == 0) return 0;
  for (size_t at = 0; count > MAX_WHOLE_DIGITS && at < size && (text[at] == '0' || text[at] == '.');
       at++)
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
