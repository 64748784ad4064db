/* Protobuf messages in an arena, handled through their descriptors. */
#ifndef NF_MESSAGE_MESSAGE_H
#define NF_MESSAGE_MESSAGE_H

#include <math.h>

#include "base/arena.h"
#include "base/text.h"
#include "message/schema.h"

typedef ProtobufCMessageDescriptor nf_message_type;
typedef ProtobufCFieldDescriptor nf_field;

void *nf_message_new(nf_arena *arena, const nf_message_type *type);
/* Appends a new message to a repeated field that only this function has built. */
void *nf_message_append(nf_arena *arena, void *list_address, size_t *count,
                        const nf_message_type *type);
#define NF_APPEND(arena, message, field, name) \
  nf_message_append(arena, &(message)->field, &(message)->n_##field, NF_TYPE(name))

/* Sets an optional number, or leaves a double absent if it is not finite. */
#define NF_SET(message, field, to) ((message)->has_##field = true, (message)->field = (to))
#define NF_SET_FINITE(message, field, to) \
  ((message)->field = (to), (message)->has_##field = isfinite((message)->field) != 0)
#define NF_OR_NAN(message, field) ((message)->has_##field ? (message)->field : NAN)

void *nf_message_copy(nf_arena *arena, const void *message);
/* Creates the absent submessages and writes every default out. */
bool nf_message_fill_defaults(nf_arena *arena, void *message);

/* Of the packed bytes; it tells versions of a message apart, and is no defence against forgery. */
uint64_t nf_message_digest(const void *message);
/* An nf_writer. */
void nf_message_pack(const void *message, nf_text *out);
/* Within a memory budget in proportion to the file. Refuses broken UTF-8 and unknown enum values.
 */
void *nf_message_unpack(const nashfit_file *file, const nf_message_type *type, nf_arena *arena,
                        nf_error *error);
/* Refuses a field from a later schema, which would otherwise be ignored without a word. */
bool nf_message_all_known(const void *message, const char *name, nf_error *error);

size_t nf_field_item_size(const nf_field *field);
/* How many values the field holds, and where they are. */
size_t nf_field_values(const void *message, const nf_field *field, const char **values);
/* One of those values, of a double or uint32 field. */
static inline double nf_field_number(const nf_field *field, const void *value) {
  return field->type == PROTOBUF_C_TYPE_DOUBLE ? *(const double *)value : *(const uint32_t *)value;
}

bool nf_field_is_map(const nf_field *field);

#endif
