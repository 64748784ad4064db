/* A C face on fast_float and std::to_chars. */
#include "base/number.h"

#include <fast_float/fast_float.h>

#include <charconv>
#include <cmath>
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

size_t nf_write_exact(double value, char text[NF_EXACT_ROOM]) {
  char *last = text + NF_EXACT_ROOM - 1;
  double size = std::fabs(value);
  auto format =
      size >= 1e-4 && size < 1e15 ? std::chars_format::fixed : std::chars_format::scientific;
  char *end = size < 1e15 && value == static_cast<double>(static_cast<long>(value))
                  ? std::to_chars(text, last, static_cast<long>(value)).ptr
                  : std::to_chars(text, last, value, format).ptr;
  *end = '\0';
  return static_cast<size_t>(end - text);
}

nf_digits nf_format_exact(double value) {
  nf_digits digits = {};
  (void)nf_write_exact(value, digits.text);
  return digits;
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
