#include "base/unicode.h"

#include <stdint.h>
#include <string.h>

/* The bytes in the character at `at`, or 0 if it is malformed. */
static size_t character_size(const unsigned char *at, size_t left) {
  static const uint32_t least[] = {0, 0, 0x80, 0x800, 0x10000};
  if (at[0] < 0x80) return at[0] != 0;
  size_t size = at[0] >= 0xF0 ? 4 : at[0] >= 0xE0 ? 3 : 2;
  if (at[0] < 0xC0 || at[0] > 0xF4 || size > left) return 0;
  uint32_t point = at[0] & (0xFFU >> (size + 1));
  for (size_t i = 1; i < size; i++) {
    if ((at[i] & 0xC0) != 0x80) return 0;
    point = point << 6 | (at[i] & 0x3FU);
  }
  if (point < least[size] || point > 0x10FFFF || (point >= 0xD800 && point <= 0xDFFF)) return 0;
  return size;
}

size_t nf_utf8_prefix(const char *bytes, size_t size) {
  size_t at = 0;
  while (at < size) {
    size_t step = character_size((const unsigned char *)bytes + at, size - at);
    if (step == 0) break;
    at += step;
  }
  return at;
}

size_t nf_utf8_length(const char *bytes, size_t size) {
  size_t length = 0;
  for (size_t i = 0; i < size; i++) length += (bytes[i] & 0xC0) != 0x80;
  return length;
}

void nf_make_printable(char *text) {
  unsigned char *bytes = (unsigned char *)text;
  size_t size = strlen(text);
  for (size_t at = 0; at < size;) {
    size_t step = character_size(bytes + at, size - at);
    if (step == 0 || bytes[at] == 0x7F || (bytes[at] == 0xC2 && bytes[at + 1] < 0xA0)) {
      bytes[at] = '?';
      step = 1;
    } else if (bytes[at] < ' ' && bytes[at] != '\n') {
      bytes[at] = bytes[at] == '\t' ? ' ' : '?';
    }
    at += step;
  }
}
