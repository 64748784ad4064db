#include "message/canonical.h"

#include <stdlib.h>
#include <string.h>

#include "base/decode.h"
#include "message/message.h"

static int by_key(const void *left, const void *right) {
  const ProtobufCMessage *const entries[] = {*(ProtobufCMessage *const *)left,
                                             *(ProtobufCMessage *const *)right};
  size_t at = entries[0]->descriptor->fields[0].offset;
  return strcmp(*(char *const *)((const char *)entries[0] + at),
                *(char *const *)((const char *)entries[1] + at));
}

static void tidy(nf_arena *arena, void *message, bool sorted) {
  const nf_message_type *type = ((ProtobufCMessage *)message)->descriptor;
  for (const nf_field *field = type->fields; field < type->fields + type->n_fields; field++) {
    const char *values = NULL;
    size_t count = nf_field_values(message, field, &values);
    for (size_t i = 0; i < count; i++) {
      if (field->type == PROTOBUF_C_TYPE_MESSAGE) tidy(arena, ((void **)values)[i], sorted);
      if (field->type == PROTOBUF_C_TYPE_STRING)
        ((char **)values)[i] = nf_composed(arena, ((char **)values)[i]);
    }
    if (sorted && count > 1 && nf_field_is_map(field))
      qsort((void *)values, count, sizeof(void *), by_key);
  }
}

bool nf_message_compose(nf_arena *arena, void *message) {
  tidy(arena, message, false);
  return !arena->failed;
}

bool nf_messages_agree(nf_arena *arena, const void *one, const void *other) {
  nf_text packed[2] = {{0}, {0}};
  for (size_t i = 0; i < 2; i++) {
    void *copy = nf_message_copy(arena, i ? other : one);
    if (!copy || !nf_message_fill_defaults(arena, copy)) break;
    tidy(arena, copy, true);
    nf_message_pack(copy, &packed[i]);
    arena->failed |= packed[i].failure != 0;
  }
  bool same = !arena->failed && packed[0].size == packed[1].size &&
              (!packed[0].size || memcmp(packed[0].bytes, packed[1].bytes, packed[0].size) == 0);
  nf_text_free(&packed[0]);
  nf_text_free(&packed[1]);
  return same;
}
