/* Messages to JSON, by protobuf's mapping and with the schema's own field names. */
#ifndef NF_MESSAGE_JSON_WRITE_H
#define NF_MESSAGE_JSON_WRITE_H

#include "message/message.h"

/* An nf_writer. */
void nf_json_write(const void *message, nf_text *out);
void nf_json_write_string(const char *text, nf_text *out);

#endif
