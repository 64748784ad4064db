#include "result/naming.h"

#include <stdbool.h>
#include <stdio.h>
#include <string.h>

/* The most bytes, up to `most`, that end between characters. */
static int whole_characters(const char *text, size_t most) {
  size_t size = strnlen(text, most);
  while (size > 0 && (text[size] & 0xC0) == 0x80) size--;
  return (int)size;
}

const char *nf_player_column(const pb_model *model) {
  return model->columns->player && model->columns->n_player_also == 0 ? model->columns->player
                                                                      : "player";
}

const char *nf_sharing_column(const pb_model *model, const char *parameter) {
  const char *by = model->by;
  for (size_t i = 0; parameter && i < model->n_parameters; i++) {
    const pb_variable *own = model->parameters[i];
    if (own->by && own->name && strcmp(own->name, parameter) == 0) by = own->by;
  }
  if (by && strcmp(by, "player") != 0 && strcmp(by, "all") != 0) return by;
  return model->columns->pool ? model->columns->pool : nf_player_column(model);
}

nf_name nf_name_in(const char *column, const char *label) {
  nf_name name;
  bool bare = *column && label[strspn(label, "0123456789.-/")] == '\0';
  (void)snprintf(name.text, sizeof name.text, "%.*s%s%.*s", bare ? whole_characters(column, 40) : 0,
                 column, bare ? " " : "", whole_characters(label, 100), label);
  return name;
}
