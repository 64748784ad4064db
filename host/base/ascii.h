/* Letters and digits, the same in every locale. */
#ifndef NF_BASE_ASCII_H
#define NF_BASE_ASCII_H

#include <stdbool.h>

static inline bool nf_is_digit(char character) {
  return character >= '0' && character <= '9';
}

static inline char nf_lower(char character) {
  return (char)(character >= 'A' && character <= 'Z' ? character - 'A' + 'a' : character);
}

static inline bool nf_same_ignoring_case(const char *left, const char *right) {
  for (; *left && nf_lower(*left) == nf_lower(*right); left++) right++;
  return *left == *right;
}

#endif
