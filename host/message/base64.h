#ifndef NF_MESSAGE_BASE64_H
#define NF_MESSAGE_BASE64_H

#include "message/message.h"

void nf_base64_encode(const ProtobufCBinaryData *bytes, nf_text *out);
/* Takes the standard and the URL alphabets, padded or not, as protobuf's JSON mapping asks. */
bool nf_base64_decode(const char *text, nf_arena *arena, ProtobufCBinaryData *bytes);

#endif
