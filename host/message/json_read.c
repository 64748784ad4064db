#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "base/ascii.h"
#include "base/names.h"
#include "base/number.h"
#include "message/base64.h"
#include "message/json_read.h"

typedef struct {
  const nf_source *source;
  nf_arena *arena;
  nf_error *error;
} binder;

#define refuse(b, place, ...) nf_source_reject((b)->source, *(place), (b)->error, __VA_ARGS__)

static bool bind_message(const binder *b, json_t *value, const nf_place *place, void *message);

/* A scalar as text, or NULL for a list or a mapping. */
static const char *scalar_text(json_t *value, nf_digits *digits) {
  if (json_is_boolean(value)) return json_is_true(value) ? "true" : "false";
  if (json_is_real(value)) *digits = nf_format_exact(json_real_value(value));
  if (json_is_integer(value)) {
    (void)snprintf(digits->text, sizeof digits->text, "%lld", json_integer_value(value));
  }
  return json_is_number(value) ? digits->text : json_string_value(value);
}

static bool parse_whole(const char *text, uint64_t most, uint64_t *whole) {
  double real = 0;
  if (*text && text[strspn(text, "0123456789")] == '\0') {
    errno = 0;
    *whole = strtoumax(text, NULL, 10);
    return errno == 0 && *whole <= most;
  }
  if (!nf_parse_number(text, &real) || real < 0 || real > 0x1p53 || real != floor(real))
    return false;
  *whole = (uint64_t)real;
  return *whole <= most;
}

static bool parse_real(const char *text, double *real) {
  static const char *const infinities[] = {".inf", "inf", "infinity"};
  const char *unsigned_text = text + (*text == '-' || *text == '+');
  for (size_t i = 0; i < sizeof infinities / sizeof *infinities; i++) {
    if (nf_same_ignoring_case(unsigned_text, infinities[i])) {
      *real = *text == '-' ? -INFINITY : INFINITY;
      return true;
    }
  }
  *real = NAN;
  return strcmp(text, "NaN") == 0 || nf_parse_number(text, real);
}

/* By name; or by number, as protobuf's JSON allows. */
static bool bind_enum(const binder *b, json_t *value, const char *text, const nf_field *field,
                      const nf_place *place, int *slot) {
  const ProtobufCEnumDescriptor *type = field->descriptor;
  for (unsigned i = 0; i < type->n_values; i++) {
    if (json_is_number(value) ? json_number_value(value) == type->values[i].value
                              : nf_same_ignoring_case(text, type->values[i].name)) {
      *slot = type->values[i].value;
      return true;
    }
  }
  (void)refuse(b, place, "'%.60s' is not one of", text);
  for (unsigned i = 0; i < type->n_values; i++) {
    nf_error_append(b->error, "%s %s", i ? "," : "", type->values[i].name);
  }
  return false;
}

static bool bind_value(const binder *b, json_t *value, const nf_field *field, const nf_place *place,
                       void *slot) {
  if (field->type == PROTOBUF_C_TYPE_MESSAGE) {
    void **message = slot;
    if (!*message) *message = nf_message_new(b->arena, field->descriptor);
    return nf_arena_ok(b->arena, b->error) && bind_message(b, value, place, *message);
  }
  nf_digits digits;
  const char *text = scalar_text(value, &digits);
  if (!text) return refuse(b, place, "expected one value here");
  if (json_is_string(value) && strlen(text) != json_string_length(value)) {
    return refuse(b, place, "text cannot hold a NUL");
  }
  uint64_t whole = 0;
  bool truth = false;
  switch (field->type) {
    case PROTOBUF_C_TYPE_STRING:
      *(char **)slot = nf_arena_string(b->arena, text);
      return nf_arena_ok(b->arena, b->error);
    case PROTOBUF_C_TYPE_BYTES:
      return nf_base64_decode(text, b->arena, slot) ||
             (nf_arena_ok(b->arena, b->error) && refuse(b, place, "this is not base64"));
    case PROTOBUF_C_TYPE_DOUBLE:
      return parse_real(text, slot) || refuse(b, place, "'%.60s' is not a number", text);
    case PROTOBUF_C_TYPE_ENUM: return bind_enum(b, value, text, field, place, slot);
    case PROTOBUF_C_TYPE_BOOL:
      if (!nf_parse_truth(text, &truth))
        return refuse(b, place, "'%.60s' is not true or false", text);
      *(protobuf_c_boolean *)slot = truth;
      return true;
    default: break;
  }
  uint64_t most = field->type == PROTOBUF_C_TYPE_UINT64 ? UINT64_MAX : UINT32_MAX;
  if (!parse_whole(text, most, &whole)) {
    return refuse(b, place, "'%.60s' is not a whole number from 0 to %" PRIu64, text, most);
  }
  if (field->type == PROTOBUF_C_TYPE_UINT64) {
    *(uint64_t *)slot = whole;
  } else {
    *(uint32_t *)slot = (uint32_t)whole;
  }
  return true;
}

static bool bind_field(const binder *b, json_t *value, const nf_field *field, const nf_place *place,
                       void *message);

/* Keys that the map has already keep their place and get the new value. */
static bool bind_map(const binder *b, json_t *value, const nf_field *field, const nf_place *place,
                     char ***list, size_t *count) {
  if (!json_is_object(value)) return refuse(b, place, "expected {name: value, ...}");
  const nf_message_type *type = field->descriptor;
  size_t known = *count;
  char **entries = NF_NEW(b->arena, char *, known + json_object_size(value));
  if (!entries) return nf_out_of_memory(b->error);
  for (size_t i = 0; i < known; i++) entries[i] = (*list)[i];
  *list = entries;
  const char *key = NULL;
  json_t *item = NULL;
  json_object_foreach(value, key, item) {
    size_t i = 0;
    while (i < known && strcmp(*(char **)(entries[i] + type->fields[0].offset), key) != 0) i++;
    if (i == known) {
      i = *count;
      entries[i] = nf_message_new(b->arena, type);
      if (!entries[i]) return nf_out_of_memory(b->error);
      *(char **)(entries[i] + type->fields[0].offset) = nf_arena_string(b->arena, key);
      ++*count;
    }
    nf_place inner = nf_place_at("%s.%s", place->path, key);
    if (!bind_field(b, item, &type->fields[1], &inner, entries[i])) return false;
  }
  return nf_arena_ok(b->arena, b->error);
}

/* Binds the first value to the single field X, and the others to the list X_also. */
static bool bind_continued(const binder *b, json_t *value, const nf_field *field,
                           const nf_field *rest, const nf_place *place, void *message) {
  json_t *others = json_is_array(value) ? json_copy(value) : json_array();
  json_t *first = json_array_size(value) > 0 ? json_array_get(value, 0) : value;
  (void)json_array_remove(others, 0);
  bool ok = others ? bind_value(b, first, field, place, (char *)message + field->offset) &&
                         bind_field(b, others, rest, place, message)
                   : nf_out_of_memory(b->error);
  json_decref(others);
  return ok;
}

static const nf_field *continuation(const nf_field *field, const void *message) {
  char name[80];
  (void)snprintf(name, sizeof name, "%s_also", field->name);
  return protobuf_c_message_descriptor_get_field_by_name(
      ((const ProtobufCMessage *)message)->descriptor, name);
}

static bool bind_field(const binder *b, json_t *value, const nf_field *field, const nf_place *place,
                       void *message) {
  char *slot = (char *)message + field->offset;
  char *quantifier = (char *)message + field->quantifier_offset;
  const nf_field *rest =
      field->type == PROTOBUF_C_TYPE_STRING ? continuation(field, message) : NULL;
  if (rest && (json_is_array(value) || *(char **)slot))
    return bind_continued(b, value, field, rest, place, message);
  if (field->label != PROTOBUF_C_LABEL_REPEATED) {
    if (field->quantifier_offset) *(protobuf_c_boolean *)quantifier = true;
    return bind_value(b, value, field, place, slot);
  }
  if (nf_field_is_map(field))
    return bind_map(b, value, field, place, (char ***)slot, (size_t *)quantifier);
  size_t count = json_is_array(value) ? json_array_size(value) : 1;
  char *items = nf_arena_array(b->arena, count, 1, nf_field_item_size(field));
  if (!items) return nf_out_of_memory(b->error);
  for (size_t i = 0; i < count; i++) {
    nf_place inner = nf_place_at("%s[%zu]", place->path, i);
    json_t *item = json_is_array(value) ? json_array_get(value, i) : value;
    if (!bind_value(b, item, field, &inner, items + i * nf_field_item_size(field))) return false;
  }
  *(char **)slot = items;
  *(size_t *)quantifier = count;
  return true;
}

/* Generated clients write max_steps as maxSteps. */
static bool names_field(const char *key, const char *name) {
  for (; *name; name++, key++) {
    if (*name == '_' && *key != '_') {
      if (*key != *++name - 'a' + 'A') return false;
    } else if (*key != *name) {
      return false;
    }
  }
  return *key == '\0';
}

static bool refuse_key(const binder *b, const char *key, const nf_message_type *type,
                       nf_place *place) {
  place->offset = NF_AT_KEY;
  (void)refuse(b, place, "unknown key '%.60s'", key);
  nf_nearest nearest = {.wanted = key};
  for (unsigned i = 0; i < type->n_fields; i++) nf_nearest_offer(&nearest, type->fields[i].name);
  if (nf_nearest_suggest(&nearest, b->error)) return false;
  for (unsigned i = 0; i < type->n_fields; i++) {
    nf_error_append(b->error, "%s %s", i ? "," : "; the keys here are", type->fields[i].name);
  }
  return false;
}

static bool bind_message(const binder *b, json_t *value, const nf_place *place, void *message) {
  const nf_message_type *type = ((ProtobufCMessage *)message)->descriptor;
  if ((type == NF_TYPE(variable) || type == NF_TYPE(events)) && json_is_string(value)) {
    /* A name without bounds, or a form without periods. */
    return bind_field(b, value, &type->fields[0], place, message);
  }
  if (!json_is_object(value)) {
    return refuse(b, place, "expected keys and values, such as {%s: ...}",
                  type->n_fields ? type->fields[0].name : "");
  }
  const char *key = NULL;
  json_t *item = NULL;
  json_object_foreach(value, key, item) {
    nf_place inner = nf_place_at("%s%s%s", place->path, place->path[0] ? "." : "", key);
    unsigned i = 0;
    while (i < type->n_fields && !names_field(key, type->fields[i].name)) i++;
    if (i == type->n_fields) return refuse_key(b, key, type, &inner);
    if (!json_is_null(item) && !bind_field(b, item, &type->fields[i], &inner, message))
      return false;
  }
  return true;
}

bool nf_json_bind(json_t *value, const nf_source *source, nf_arena *arena, void *message,
                  nf_error *error) {
  binder b = {source, arena, error};
  nf_place top = {.offset = NF_AT_VALUE};
  return bind_message(&b, value, &top, message);
}
