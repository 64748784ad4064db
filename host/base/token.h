#ifndef NF_BASE_TOKEN_H
#define NF_BASE_TOKEN_H

#include <stdbool.h>
#include <sys/random.h>

/* Fills `text` with random hexadecimal digits and a NUL. `size` is at most 256. */
static inline bool nf_random_token(char *text, size_t size) {
  if (getrandom(text, size, 0) != (ssize_t)size) return false;
  for (size_t i = 0; i < size; i++) text[i] = "0123456789abcdef"[text[i] & 15];
  text[size - 1] = '\0';
  return true;
}

#endif
