/* YAML as a JSON tree, so that one binder serves both. */
#ifndef NF_MESSAGE_YAML_H
#define NF_MESSAGE_YAML_H

#include <jansson.h>

#include "base/notes.h"
#include "message/place.h"

/* Every scalar but null becomes a string: the field it goes into decides what it means. Returns a
 * new reference, or NULL. */
json_t *nf_yaml_parse(const nf_source *source, nf_error *error);

/* Both count from 1. */
typedef struct {
  size_t line, column;
} nf_text_position;

/* Where the place, or the nearest value around it, stands in the text. Line 0 if nowhere. */
nf_text_position nf_yaml_locate(const char *text, const nf_place *place);

/* Notes each key that has no value after its colon. */
void nf_yaml_note_blanks(const nf_source *source, nf_notes *notes);

#endif
