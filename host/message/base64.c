#include "message/base64.h"

#include <nettle/base64.h>
#include <string.h>

void nf_base64_encode(const ProtobufCBinaryData *bytes, nf_text *out) {
  enum { PIECE = 3 << 12 };
  char text[BASE64_ENCODE_RAW_LENGTH(PIECE)];
  for (size_t at = 0; at < bytes->len; at += PIECE) {
    size_t size = bytes->len - at < PIECE ? bytes->len - at : PIECE;
    base64_encode_raw(text, size, bytes->data + at);
    nf_text_bytes(out, text, BASE64_ENCODE_RAW_LENGTH(size));
  }
}

bool nf_base64_decode(const char *text, nf_arena *arena, ProtobufCBinaryData *bytes) {
  struct base64_decode_ctx decoder;
  size_t length = strcspn(text, "=");
  (strpbrk(text, "-_") ? base64url_decode_init : base64_decode_init)(&decoder);
  *bytes = (ProtobufCBinaryData){.data = NF_NEW(arena, uint8_t, BASE64_DECODE_LENGTH(length) + 1)};
  return bytes->data && !text[length + strspn(text + length, "=")] &&
         base64_decode_update(&decoder, &bytes->len, bytes->data, length, text) && decoder.bits < 6;
}
