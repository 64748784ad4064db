#include "message/keys.h"

#include <string.h>

#include "message/canonical.h"
#include "message/json_read.h"
#include "message/message.h"
#include "message/yaml.h"

/* Wraps the value as {a: {b: value}} for the key "a.b". Takes over the reference. */
static json_t *nest(const char *key, json_t *value) {
  const char *dot = strchrnul(key, '.');
  if (*dot) value = nest(dot + 1, value);
  return value ? json_pack("{s#:o}", key, (int)(dot - key), value) : NULL;
}

bool nf_set_key(pb_model **model, const char *key, const char *value, nf_arena *arena,
                nf_error *error) {
  if (strlen(key) >= sizeof(nf_place)) return nf_reject(error, "the key '%.60s' is too long", key);
  json_t *parsed = nf_yaml_parse(&(nf_source){key, value}, error);
  if (!parsed) return false;
  if (json_is_null(parsed)) return nf_reject(error, "the option %s needs a value", key);
  json_t *root = nest(key, parsed);
  pb_model *changed = nf_message_copy(arena, *model);
  bool ok = root && changed
                ? nf_json_bind(root, &(nf_source){"option", NULL}, arena, changed, error)
                : nf_out_of_memory(error);
  json_decref(root);
  ok = ok && (nf_message_compose(arena, changed) || nf_out_of_memory(error));
  if (ok) *model = changed;
  return ok;
}
