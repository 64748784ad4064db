/* Replacing one key of a model. */
#ifndef NF_MESSAGE_KEYS_H
#define NF_MESSAGE_KEYS_H

#include "base/arena.h"
#include "message/schema.h"

/* `key` is a path such as noise.structure, and `value` is YAML. `*model` becomes a changed copy. */
bool nf_set_key(pb_model **model, const char *key, const char *value, nf_arena *arena,
                nf_error *error);

#endif
