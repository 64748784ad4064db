#include "message/source.h"

#include <string.h>

#include "message/yaml.h"

void nf_source_error(const nf_source *source, nf_place place, nf_error *error, const char *format,
                     ...) {
  nf_error_set(error, NASHFIT_BAD_INPUT, "%s", source->name);
  /* A model that a program wrote as one line of JSON has no lines that its user could look at. */
  bool generated = source->text && *source->text == '{' && !strchr(source->text, '\n');
  nf_text_position position =
      source->text && !generated ? nf_yaml_locate(source->text, &place) : (nf_text_position){0};
  if (position.line > 0) {
    nf_error_append(error, ", line %zu, column %zu", position.line, position.column);
  } else if (place.offset >= 0 && !generated) {
    nf_error_append(error, ", character %d", place.offset + 1);
  }
  if (place.path[0] && place.offset != NF_AT_KEY) nf_error_append(error, " (%s)", place.path);
  nf_error_end_place(error, place.path, "");
  error->line = (int)position.line;
  va_list arguments;
  va_start(arguments, format);
  nf_error_append_list(error, format, arguments);
  va_end(arguments);
}
