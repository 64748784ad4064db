/* A C face on fast_float, Dragonbox and std::to_chars. */
#include "base/number.h"

#include <dragonbox/dragonbox.h>
#include <endian.h>
#include <fast_float/fast_float.h>

#include <charconv>
#include <cmath>
#include <cstdint>
#include <cstring>

extern "C" {
#include "base/ascii.h"
}

nf_digits nf_format_rounded(double value, int significant) {
  /* 12345 reads better than 1.23e+04. */
  while (std::fabs(value) < 1e9 && significant < 9 &&
         std::fabs(value) + 0.5 >= std::pow(10, significant))
    significant++;
  nf_digits digits = {};
  std::to_chars(digits.text, digits.text + sizeof digits.text - 1, value == 0 ? 0.0 : value,
                std::chars_format::general, significant);
  return digits;
}

/* Eight digits as text, the first in the lowest byte: each step halves every field at once. */
static uint64_t eight_digits(uint64_t number) {
  uint64_t fours = number / 10000 | (number % 10000) << 32;
  uint64_t hundreds = (fours * 10486 >> 20) & 0x0000007f0000007f;
  uint64_t twos = hundreds | (fours - 100 * hundreds) << 16;
  uint64_t tens = (twos * 103 >> 10) & 0x000f000f000f000f;
  return htole64((tens | (twos - 10 * tens) << 8) + 0x3030303030303030);
}

/* For a size from 1e-4 to 1e15 that is no whole number, and so has 1 to 20 decimals. */
static char *write_fraction(double value, char *text) {
  enum { DIGITS = 24 };
  const uint64_t eight = 100000000;
  auto decimal = jkj::dragonbox::to_decimal(value);
  uint64_t words[] = {eight_digits(decimal.significand / eight / eight),
                      eight_digits(decimal.significand / eight % eight),
                      eight_digits(decimal.significand % eight),
                      0,
                      0,
                      0};
  const char *digits = reinterpret_cast<const char *>(words);
  int point = DIGITS + decimal.exponent;
  int first = point < 8 ? point - 1 : 7;
  while (first < point - 1 && digits[first] == '0') first++;
  char whole[2 * DIGITS];
  whole[0] = '-';
  char *end = whole + (value < 0 ? 1 : 0);
  std::memcpy(end, digits + first, 16);
  end += point - first;
  *end++ = '.';
  std::memcpy(end, digits + point, DIGITS);
  std::memcpy(text, whole, DIGITS);
  return text + (end - whole) - decimal.exponent;
}

size_t nf_write_exact(double value, char text[NF_EXACT_ROOM]) {
  char *last = text + NF_EXACT_ROOM - 1;
  double size = std::fabs(value);
  char *end = nullptr;
  if (size < 1e15 && value == static_cast<double>(static_cast<long>(value)))
    end = std::to_chars(text, last, static_cast<long>(value)).ptr;
  else if (size >= 1e-4 && size < 1e15)
    end = write_fraction(value, text);
  else
    end = std::to_chars(text, last, value, std::chars_format::scientific).ptr;
  *end = '\0';
  return static_cast<size_t>(end - text);
}

nf_digits nf_format_exact(double value) {
  nf_digits digits = {};
  (void)nf_write_exact(value, digits.text);
  return digits;
}

double nf_widen(float value) {
  char text[NF_EXACT_ROOM];
  double wide = value;
  if (std::isfinite(value))
    fast_float::from_chars(text, std::to_chars(text, text + sizeof text, value).ptr, wide);
  return wide;
}

size_t nf_scan_number(const char *text, double *value) {
  if (!nf_is_digit(text[*text == '.' ? 1 : 0])) return 0;
  return static_cast<size_t>(fast_float::from_chars(text, text + std::strlen(text), *value).ptr -
                             text);
}

bool nf_parse_number(const char *text, double *value) {
  bool negative = *text == '-';
  text += negative || *text == '+' ? 1 : 0;
  size_t length = nf_scan_number(text, value);
  if (length == 0 || text[length] != '\0' || !std::isfinite(*value)) return false;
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
