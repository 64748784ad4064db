#include "message/yaml.h"

#include <stdio.h>
#include <string.h>
#include <yaml.h>

#include "base/limits.h"

typedef struct {
  const nf_source *source;
  nf_error *error;
  yaml_parser_t parser;
  json_t *anchors; /* name → [value, how many values it holds] */
  size_t values;
  const nf_place *wanted; /* NULL unless locating */
  nf_text_position found;
  nf_notes *blanks; /* NULL unless they are sought */
} reader;

static void *refuse(reader *r, yaml_mark_t mark, const char *cause, const char *detail) {
  nf_error_set(r->error, NASHFIT_BAD_INPUT, "%s, line %zu, column %zu: %s%.80s", r->source->name,
               mark.line + 1, mark.column + 1, cause, detail);
  return NULL;
}

static void *exhausted(reader *r) {
  nf_error_set(r->error, NASHFIT_FAILED, "out of memory");
  return NULL;
}

static bool next_event(reader *r, yaml_event_t *event) {
  if (yaml_parser_parse(&r->parser, event)) return true;
  if (r->parser.error == YAML_MEMORY_ERROR) return exhausted(r);
  yaml_mark_t mark = r->parser.problem_mark;
  for (size_t i = 0; r->parser.error == YAML_READER_ERROR && i < r->parser.problem_offset; i++) {
    mark.column = r->source->text[i] == '\n' ? 0 : mark.column + 1;
    mark.line += r->source->text[i] == '\n';
  }
  bool bad_start = strstr(r->parser.problem, "cannot start any token");
  (void)refuse(r, mark, r->parser.problem,
               bad_start ? "; indent with spaces, and quote a formula that starts with `" : "");
  return false;
}

/* What is left of `wanted` below `path`, or NULL. One value may stand for a list of one. */
static const char *remainder_of(const char *wanted, const char *path) {
  const char *start = path;
  while (*path) {
    if (strncmp(wanted, "[0]", 3) == 0 && *path != '[') wanted += 3;
    if (*wanted++ != *path++) return NULL;
  }
  if (strcmp(wanted, "[0]") == 0) return "";
  return path == start || !*wanted || *wanted == '.' || *wanted == '[' ? wanted : NULL;
}

static void advance(const char **text, nf_text_position *at) {
  if (**text == '\n') {
    *at = (nf_text_position){at->line + 1, 0};
  }
  do ++*text;
  while ((**text & 0xC0) == 0x80);
  at->column++;
}

/* Follows a scalar's visible characters through its quotes, folds and indents. */
static nf_text_position position_within(const char *text, const yaml_event_t *scalar,
                                        size_t offset) {
  nf_text_position at = {1, 1};
  yaml_mark_t start = scalar->start_mark;
  bool after_header = scalar->data.scalar.style >= YAML_LITERAL_SCALAR_STYLE;
  while (*text &&
         (at.line <= start.line + after_header || (!after_header && at.column <= start.column))) {
    advance(&text, &at);
  }
  const char *value = (const char *)scalar->data.scalar.value;
  for (size_t i = 0; i <= offset && i < scalar->data.scalar.length; i++) {
    if (strchr(" \t\n", value[i]) || (value[i] & 0xC0) == 0x80) continue;
    while (*text && *text != value[i]) advance(&text, &at);
    if (*text && i < offset) advance(&text, &at);
  }
  return at;
}

static void note_position(reader *r, const yaml_event_t *event, const char *path, bool is_key) {
  const char *rest = r->wanted ? remainder_of(r->wanted->path, path) : NULL;
  if (!rest || (!*rest && !is_key && r->wanted->offset == NF_AT_KEY)) return;
  r->found = (nf_text_position){event->start_mark.line + 1, event->start_mark.column + 1};
  if (!*rest && !is_key && r->wanted->offset >= 0 && event->type == YAML_SCALAR_EVENT) {
    r->found = position_within(r->source->text, event, (size_t)r->wanted->offset);
  }
}

static json_t *read_value(reader *r, const yaml_event_t *event, const char *path, int depth);

static bool read_entry(reader *r, json_t *object, const yaml_event_t *key, const char *path,
                       int depth) {
  if (key->type != YAML_SCALAR_EVENT) return refuse(r, key->start_mark, "a key must be text", "");
  const char *name = (const char *)key->data.scalar.value;
  if (json_object_get(object, name)) return refuse(r, key->start_mark, "repeated key: ", name);
  nf_place inner = nf_place_at("%s%s%s", path, *path ? "." : "", name);
  note_position(r, key, inner.path, true);
  yaml_event_t event;
  if (!next_event(r, &event)) return false;
  if (event.type == YAML_SCALAR_EVENT && event.data.scalar.length == 0 &&
      event.data.scalar.style == YAML_PLAIN_SCALAR_STYLE)
    nf_note(r->blanks, "%s, line %zu: `%.60s:` is left blank, so it counts as not given.",
            r->source->name, key->start_mark.line + 1, name);
  json_t *value = read_value(r, &event, inner.path, depth + 1);
  yaml_event_delete(&event);
  return value && (json_object_set_new(object, name, value) == 0 || exhausted(r));
}

static json_t *read_collection(reader *r, bool mapping, const char *path, int depth) {
  json_t *collection = mapping ? json_object() : json_array();
  bool ok = collection || exhausted(r);
  for (bool ended = false; ok && !ended;) {
    yaml_event_t event;
    ok = next_event(r, &event);
    if (!ok) break;
    ended = event.type == YAML_MAPPING_END_EVENT || event.type == YAML_SEQUENCE_END_EVENT;
    if (!ended && mapping) {
      ok = read_entry(r, collection, &event, path, depth);
    } else if (!ended) {
      nf_place inner = nf_place_at("%s[%zu]", path, json_array_size(collection));
      json_t *item = read_value(r, &event, inner.path, depth + 1);
      ok = item && (json_array_append_new(collection, item) == 0 || exhausted(r));
    }
    yaml_event_delete(&event);
  }
  if (ok) return collection;
  json_decref(collection);
  return NULL;
}

static json_t *read_scalar(reader *r, const yaml_event_t *event) {
  const char *text = (const char *)event->data.scalar.value;
  r->values += event->data.scalar.length / 16; /* long text counts, or aliases could multiply it */
  if (event->data.scalar.style == YAML_PLAIN_SCALAR_STYLE &&
      (!*text || strcmp(text, "~") == 0 || strcmp(text, "null") == 0)) {
    return json_null();
  }
  json_t *value = json_stringn(text, event->data.scalar.length);
  return value ? value : exhausted(r);
}

static json_t *read_value(reader *r, const yaml_event_t *event, const char *path, int depth) {
  yaml_mark_t mark = event->start_mark;
  size_t before = r->values++;
  if (depth > NF_MAX_YAML_DEPTH) return refuse(r, mark, "nested too deeply", "");
  note_position(r, event, path, false);
  /* The anchor is the first member of all four kinds of event. */
  const char *anchor = (const char *)event->data.alias.anchor;
  json_t *value = NULL;
  if (event->type == YAML_ALIAS_EVENT) {
    json_t *known = json_object_get(r->anchors, anchor);
    if (!known) return refuse(r, mark, "no anchor is named ", anchor);
    r->values += (size_t)json_integer_value(json_array_get(known, 1));
    value = json_incref(json_array_get(known, 0));
  } else {
    value = event->type == YAML_SCALAR_EVENT
                ? read_scalar(r, event)
                : read_collection(r, event->type == YAML_MAPPING_START_EVENT, path, depth);
    if (value && anchor &&
        json_object_set_new(r->anchors, anchor,
                            json_pack("[OI]", value, (json_int_t)(r->values - before))) != 0) {
      json_decref(value);
      return exhausted(r);
    }
  }
  if (!value || r->values <= NF_MAX_YAML_VALUES) return value;
  json_decref(value);
  return refuse(r, mark, "too many values, with aliases expanded", "");
}

static json_t *read_stream(reader *r) {
  r->anchors = json_object();
  if (!r->anchors || !yaml_parser_initialize(&r->parser)) {
    json_decref(r->anchors);
    return exhausted(r);
  }
  const char *text = r->source->text;
  yaml_parser_set_input_string(&r->parser, (const unsigned char *)text, strlen(text));
  json_t *root = json_null();
  for (bool ended = false; root && !ended;) {
    yaml_event_t event;
    if (!next_event(r, &event)) {
      json_decref(root);
      root = NULL;
      break;
    }
    ended = event.type == YAML_STREAM_END_EVENT;
    if (event.type >= YAML_ALIAS_EVENT && json_is_null(root)) {
      root = read_value(r, &event, "", 0);
    } else if (event.type >= YAML_ALIAS_EVENT &&
               (event.type != YAML_SCALAR_EVENT || event.data.scalar.length > 0)) {
      json_decref(root);
      root = refuse(r, event.start_mark, "a second document; a file holds one model", "");
    }
    yaml_event_delete(&event);
  }
  yaml_parser_delete(&r->parser);
  json_decref(r->anchors);
  return root;
}

json_t *nf_yaml_parse(const nf_source *source, nf_error *error) {
  /* YAML covers JSON, apart from corners such as surrogate pairs. */
  json_t *root = json_loads(source->text, JSON_REJECT_DUPLICATES, NULL);
  reader r = {.source = source, .error = error};
  return root ? root : read_stream(&r);
}

nf_text_position nf_yaml_locate(const char *text, const nf_place *place) {
  nf_error ignored;
  nf_source source = {"", text};
  reader r = {.source = &source, .error = &ignored, .wanted = place};
  json_decref(read_stream(&r));
  return r.found;
}

void nf_yaml_note_blanks(const nf_source *source, nf_notes *notes) {
  nf_error ignored;
  reader r = {.source = source, .error = &ignored, .blanks = notes};
  if (source->text) json_decref(read_stream(&r));
}
