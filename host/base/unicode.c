#include "base/unicode.h"

#include <string.h>
#include <unistr.h>
#include <uniwidth.h>

size_t nf_ascii_prefix(const char *bytes, size_t size) {
  size_t at = 0;
  for (uint64_t words[8]; at + sizeof words <= size; at += sizeof words) {
    uint64_t any = 0;
    memcpy(words, bytes + at, sizeof words);
    for (size_t i = 0; i < 8; i++) any |= words[i];
    if (any & 0x8080808080808080U) break;
  }
  for (uint64_t word = 0; at + sizeof word <= size; at += sizeof word) {
    memcpy(&word, bytes + at, sizeof word);
    if (word & 0x8080808080808080U) break;
  }
  while (at < size && !(bytes[at] & 0x80)) at++;
  return at;
}

size_t nf_utf8_prefix(const char *bytes, size_t size) {
  size = strnlen(bytes, size);
  size_t plain = nf_ascii_prefix(bytes, size);
  const uint8_t *fault = u8_check((const uint8_t *)bytes + plain, size - plain);
  return fault ? (size_t)((const char *)fault - bytes) : size;
}

size_t nf_display_width(const char *text) {
  return (size_t)u8_strwidth((const uint8_t *)text, "UTF-8");
}

void nf_make_printable(char *text) {
  for (uint8_t *at = (uint8_t *)text; *at;) {
    ucs4_t character = 0;
    int length = u8_strmbtouc(&character, at);
    if (length < 0 || (character < ' ' && character != '\n') ||
        (character >= 0x7F && character < 0xA0)) {
      *at = character == '\t' ? ' ' : '?';
      length = 1;
    }
    at += length;
  }
}
