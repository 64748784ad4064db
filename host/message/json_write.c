/* Streams, where a Jansson tree of a large Result would take many times its size. */
#include <inttypes.h>
#include <string.h>

#include "message/base64.h"
#include "message/json_write.h"

enum { DEEPEST_ON_ITS_OWN_LINE = 2 };

void nf_json_write_string(const char *text, nf_text *out) {
  nf_text_char(out, '"');
  while (*text) {
    size_t plain = 0;
    while ((unsigned char)text[plain] >= ' ' && text[plain] != '"' && text[plain] != '\\') plain++;
    nf_text_bytes(out, text, plain);
    text += plain;
    if (*text == '"' || *text == '\\') {
      nf_text_printf(out, "\\%c", *text++);
    } else if (*text) {
      nf_text_printf(out, "\\u%04x", *text++);
    }
  }
  nf_text_char(out, '"');
}

static void separate(bool first, int depth, nf_text *out) {
  if (!first) nf_text_char(out, ',');
  if (depth <= DEEPEST_ON_ITS_OWN_LINE) {
    nf_text_bytes(out, "\n    ", 1 + 2 * (size_t)depth);
  } else if (!first) {
    nf_text_char(out, ' ');
  }
}

static void write_message(const ProtobufCMessage *message, int depth, nf_text *out);

static void write_real(double value, nf_text *out) {
  if (isfinite(value)) {
    nf_text_number(out, value);
  } else {
    nf_json_write_string(isnan(value) ? "NaN" : value > 0 ? "Infinity" : "-Infinity", out);
  }
}

static void write_value(const nf_field *field, const void *value, int depth, nf_text *out) {
  switch (field->type) {
    case PROTOBUF_C_TYPE_MESSAGE:
      write_message(*(ProtobufCMessage *const *)value, depth, out);
      break;
    case PROTOBUF_C_TYPE_STRING: nf_json_write_string(*(const char *const *)value, out); break;
    case PROTOBUF_C_TYPE_DOUBLE: write_real(*(const double *)value, out); break;
    case PROTOBUF_C_TYPE_BOOL: nf_text_add(out, *(const int *)value ? "true" : "false"); break;
    case PROTOBUF_C_TYPE_UINT64:
      nf_text_printf(out, "\"%" PRIu64 "\"", *(const uint64_t *)value);
      break;
    case PROTOBUF_C_TYPE_ENUM:
      nf_json_write_string(
          protobuf_c_enum_descriptor_get_value(field->descriptor, *(const int *)value)->name, out);
      break;
    case PROTOBUF_C_TYPE_BYTES:
      nf_text_char(out, '"');
      nf_base64_encode(value, out);
      nf_text_char(out, '"');
      break;
    default: nf_text_number(out, *(const uint32_t *)value); break;
  }
}

static void write_list(const nf_field *field, const char *values, size_t count, int depth,
                       nf_text *out) {
  bool map = nf_field_is_map(field);
  nf_text_char(out, map ? '{' : '[');
  size_t size = nf_field_item_size(field);
  for (size_t i = 0; i < count; i++) {
    separate(i == 0, depth + 1, out);
    const char *item = values + i * size;
    if (map) {
      const nf_field *parts = ((const nf_message_type *)field->descriptor)->fields;
      const char *entry = *(const char *const *)item;
      const char *key = *(const char *const *)(entry + parts[0].offset);
      nf_json_write_string(key ? key : "", out);
      nf_text_add(out, ": ");
      write_value(&parts[1], entry + parts[1].offset, depth + 1, out);
    } else {
      write_value(field, item, depth + 1, out);
    }
  }
  if (depth < DEEPEST_ON_ITS_OWN_LINE) separate(true, depth, out);
  nf_text_char(out, map ? '}' : ']');
}

static void write_message(const ProtobufCMessage *message, int depth, nf_text *out) {
  const nf_message_type *type = message->descriptor;
  bool first = true;
  nf_text_char(out, '{');
  for (const nf_field *field = type->fields; field < type->fields + type->n_fields; field++) {
    const char *values = NULL;
    size_t count = nf_field_values(message, field, &values);
    if (count == 0) continue;
    separate(first, depth + 1, out);
    first = false;
    nf_json_write_string(field->name, out);
    nf_text_add(out, ": ");
    if (field->label == PROTOBUF_C_LABEL_REPEATED) {
      write_list(field, values, count, depth + 1, out);
    } else {
      write_value(field, values, depth + 1, out);
    }
  }
  if (!first && depth < DEEPEST_ON_ITS_OWN_LINE) separate(true, depth, out);
  nf_text_char(out, '}');
}

void nf_json_write(const void *message, nf_text *out) {
  write_message(message, 0, out);
  nf_text_char(out, '\n');
}
