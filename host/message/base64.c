#include "message/base64.h"

#include <endian.h>
#include <string.h>

static const char alphabet[] = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";

/* Whole lines, two letters at a time. Returns how many bytes those hold. */
static size_t encode_lines(const ProtobufCBinaryData *bytes, nf_text *out) {
  enum { LINE = 1 << 14, PAIRS = 64 * 64 };
  char line[LINE];
  char pairs[PAIRS][2];
  size_t at = 0;
  for (size_t i = 0; i < PAIRS && bytes->len > LINE; i++) {
    pairs[i][0] = alphabet[i / 64];
    pairs[i][1] = alphabet[i % 64];
  }
  for (const uint8_t *data = bytes->data; at + LINE < bytes->len; nf_text_bytes(out, line, LINE)) {
    for (char *to = line; to < line + LINE; to += 8, at += 6) {
      uint64_t group = 0;
      memcpy(&group, data + at, sizeof group);
      group = be64toh(group);
#pragma GCC unroll 4
      for (size_t i = 0; i < 4; i++) memcpy(to + 2 * i, pairs[(group >> (52 - 12 * i)) % PAIRS], 2);
    }
  }
  return at;
}

void nf_base64_encode(const ProtobufCBinaryData *bytes, nf_text *out) {
  char line[4096];
  size_t used = 0;
  for (size_t at = encode_lines(bytes, out); at < bytes->len; at += 3) {
    size_t left = bytes->len - at;
    uint32_t group = (uint32_t)bytes->data[at] << 16;
    if (left > 1) group |= (uint32_t)bytes->data[at + 1] << 8;
    if (left > 2) group |= bytes->data[at + 2];
    for (size_t i = 0; i < 4; i++) {
      line[used++] = (char)(i <= left ? alphabet[group >> (18 - 6 * i) & 63] : '=');
    }
    if (used == sizeof line || left <= 3) {
      nf_text_bytes(out, line, used);
      used = 0;
    }
  }
}

bool nf_base64_decode(const char *text, nf_arena *arena, ProtobufCBinaryData *bytes) {
  uint8_t values[256] = {['-'] = 63, ['_'] = 64}; /* one more than the digit; 0 for none */
  for (int i = 0; i < 64; i++) values[(unsigned char)alphabet[i]] = (uint8_t)(i + 1);
  size_t length = strcspn(text, "=");
  if (length % 4 == 1 || text[length + strspn(text + length, "=")] != '\0') return false;
  *bytes = (ProtobufCBinaryData){.data = NF_NEW(arena, uint8_t, length / 4 * 3 + 3)};
  if (!bytes->data) return false;
  uint32_t held = 0;
  for (size_t i = 0; i < length; i++) {
    uint32_t value = values[(unsigned char)text[i]];
    if (value == 0) return false;
    held = held << 6 | (value - 1);
    if (i % 4 > 0) bytes->data[bytes->len++] = (uint8_t)(held >> (6 - 2 * (i % 4)));
  }
  return true;
}
