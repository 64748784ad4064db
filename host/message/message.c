#include "message/message.h"

#include <string.h>

#include "base/limits.h"
#include "base/names.h"
#include "base/unicode.h"

/* A Result is mostly short strings, which grow as they are unpacked. A Job is mostly its data. */
enum { BUDGET_FLOOR = 32 << 20, BUDGET_PER_RESULT_BYTE = 24, BUDGET_PER_BYTE = 2 };
/* A model is mostly tiny messages, which grow more. Either may hold one. */
enum { BUDGET_PER_MODEL_BYTE = 48 };

void *nf_message_new(nf_arena *arena, const nf_message_type *type) {
  void *message = nf_arena_array(arena, 1, 1, type->sizeof_message);
  if (message) protobuf_c_message_init(type, message);
  return message;
}

void *nf_message_append(nf_arena *arena, void *list_address, size_t *count,
                        const nf_message_type *type) {
  void **list = NULL;
  memcpy(&list, list_address, sizeof list);
  list = nf_arena_grow(arena, list, *count, sizeof *list);
  void *message = nf_message_new(arena, type);
  if (!list || !message) return NULL;
  memcpy(list_address, &list, sizeof list);
  list[(*count)++] = message;
  return message;
}

size_t nf_field_item_size(const nf_field *field) {
  switch (field->type) {
    case PROTOBUF_C_TYPE_STRING:
    case PROTOBUF_C_TYPE_MESSAGE: return sizeof(void *);
    case PROTOBUF_C_TYPE_BYTES: return sizeof(ProtobufCBinaryData);
    case PROTOBUF_C_TYPE_DOUBLE:
    case PROTOBUF_C_TYPE_UINT64: return sizeof(uint64_t);
    default: return sizeof(uint32_t); /* bool, enum and uint32; the schema has no others */
  }
}

size_t nf_field_values(const void *message, const nf_field *field, const char **values) {
  const char *base = message;
  *values = base + field->offset;
  if (field->label == PROTOBUF_C_LABEL_REPEATED) {
    *values = *(const char *const *)*values;
    return *(const size_t *)(base + field->quantifier_offset);
  }
  if (field->type == PROTOBUF_C_TYPE_STRING || field->type == PROTOBUF_C_TYPE_MESSAGE) {
    const void *pointer = *(const void *const *)*values;
    return pointer && pointer != field->default_value;
  }
  return *(const protobuf_c_boolean *)(base + field->quantifier_offset) != 0;
}

bool nf_field_is_map(const nf_field *field) {
  if (field->type != PROTOBUF_C_TYPE_MESSAGE) return false;
  const nf_message_type *type = field->descriptor;
  return type->n_fields == 2 && strcmp(type->fields[0].name, "key") == 0;
}

bool nf_message_fill_defaults(nf_arena *arena, void *message) {
  const nf_message_type *type = ((ProtobufCMessage *)message)->descriptor;
  for (const nf_field *field = type->fields; field < type->fields + type->n_fields; field++) {
    void **slot = (void **)((char *)message + field->offset);
    if (field->label == PROTOBUF_C_LABEL_REPEATED) continue;
    if (field->type == PROTOBUF_C_TYPE_MESSAGE) {
      if (!*slot) *slot = nf_message_new(arena, field->descriptor);
      if (!*slot || !nf_message_fill_defaults(arena, *slot)) return false;
    } else if (field->default_value && field->type == PROTOBUF_C_TYPE_STRING) {
      *slot = nf_arena_string(arena, *slot);
    } else if (field->default_value) {
      *(protobuf_c_boolean *)((char *)message + field->quantifier_offset) = true;
    }
  }
  return !arena->failed;
}

typedef struct {
  ProtobufCBuffer base;
  nf_text *out;
} text_buffer;

static void append_packed(ProtobufCBuffer *buffer, size_t size, const uint8_t *bytes) {
  nf_text_bytes(((text_buffer *)buffer)->out, bytes, size);
}

void nf_message_pack(const void *message, nf_text *out) {
  text_buffer buffer = {{append_packed}, out};
  (void)protobuf_c_message_pack_to_buffer(message, &buffer.base);
}

typedef struct {
  ProtobufCBuffer base;
  uint64_t hash;
} digest_buffer;

static void append_digested(ProtobufCBuffer *buffer, size_t size, const uint8_t *bytes) {
  ((digest_buffer *)buffer)->hash = nf_hash(((digest_buffer *)buffer)->hash, bytes, size);
}

uint64_t nf_message_digest(const void *message) {
  digest_buffer buffer = {{append_digested}, NF_HASH_START};
  (void)protobuf_c_message_pack_to_buffer(message, &buffer.base);
  return buffer.hash;
}

static void *allocate(void *arena, size_t size) {
  return nf_arena_array(arena, 1, 1, size);
}

static void release(void *arena, void *block) {
  (void)arena;
  (void)block;
}

static void *unpack(nf_arena *arena, const nf_message_type *type, const void *bytes, size_t size) {
  ProtobufCAllocator allocator = {allocate, release, arena};
  return protobuf_c_message_unpack(type, &allocator, size, bytes);
}

void *nf_message_copy(nf_arena *arena, const void *message) {
  nf_text packed = {0};
  nf_message_pack(message, &packed);
  const nf_message_type *type = ((const ProtobufCMessage *)message)->descriptor;
  void *copy = packed.failure ? NULL : unpack(arena, type, packed.bytes, packed.size);
  nf_text_free(&packed);
  arena->failed |= !copy;
  return copy;
}

static bool validate(const ProtobufCMessage *message, bool strict, const char *name,
                     nf_error *error) {
  const nf_message_type *type = message->descriptor;
  if (strict && message->n_unknown_fields > 0) {
    return nf_reject(error, "%s: this release knows no field %u in a %s", name,
                     message->unknown_fields[0].tag, type->short_name);
  }
  for (const nf_field *field = type->fields; field < type->fields + type->n_fields; field++) {
    const char *values = NULL;
    size_t count = nf_field_values(message, field, &values);
    if (count == 0 && strcmp(field->name, "key") == 0) {
      return nf_reject(error, "%s: an entry of a map has no key", name);
    }
    for (size_t i = 0; i < count; i++) {
      bool valid = true;
      if (field->type == PROTOBUF_C_TYPE_MESSAGE) {
        if (!validate(((ProtobufCMessage *const *)values)[i], strict, name, error)) return false;
      } else if (field->type == PROTOBUF_C_TYPE_STRING) {
        const char *text = ((const char *const *)values)[i];
        valid = text[nf_utf8_prefix(text, strlen(text))] == '\0';
      } else if (field->type == PROTOBUF_C_TYPE_ENUM) {
        valid = protobuf_c_enum_descriptor_get_value(field->descriptor, ((const int *)values)[i]);
      }
      if (!valid) {
        return nf_reject(error, "%s: %s.%s has an invalid value", name, type->short_name,
                         field->name);
      }
    }
  }
  return true;
}

void *nf_message_unpack(const nashfit_file *file, const nf_message_type *type, nf_arena *arena,
                        nf_error *error) {
  bool is_result = type == NF_TYPE(result) ||
                   (type->n_fields == 1 && type->fields[0].descriptor == NF_TYPE(result));
  arena->budget = arena->used + BUDGET_FLOOR +
                  BUDGET_PER_MODEL_BYTE * (file->size < 2 * (size_t)NF_MAX_MODEL_BYTES
                                               ? file->size
                                               : 2 * (size_t)NF_MAX_MODEL_BYTES) +
                  (is_result ? BUDGET_PER_RESULT_BYTE : BUDGET_PER_BYTE) * file->size;
  void *message = unpack(arena, type, file->bytes, file->size);
  arena->budget = 0;
  if (!message) {
    nf_error_set(error, NASHFIT_BAD_INPUT, "%s %s %s", file->name,
                 arena->failed ? "needs too much memory to unpack as a" : "is not a whole packed",
                 type->name);
    return NULL;
  }
  return validate(message, false, file->name, error) ? message : NULL;
}

bool nf_message_all_known(const void *message, const char *name, nf_error *error) {
  return validate(message, true, name, error);
}
