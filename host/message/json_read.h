/* Messages from JSON, by protobuf's mapping and with the schema's own field names. */
#ifndef NF_MESSAGE_JSON_READ_H
#define NF_MESSAGE_JSON_READ_H

#include <jansson.h>

#include "message/message.h"
#include "message/source.h"

/* Sets the fields that `value` names, and leaves the others. One value may stand for a list of
 * one, and a string for a number or a truth value. */
bool nf_json_bind(json_t *value, const nf_source *source, nf_arena *arena, void *message,
                  nf_error *error);

#endif
