/* Places in a model file. */
#ifndef NF_MESSAGE_PLACE_H
#define NF_MESSAGE_PLACE_H

#include "base/error.h"

/* `text` is NULL when the model came without its file. */
typedef struct {
  const char *name, *text;
} nf_source;

/* A value of the model, such as "parameters[1].min", and a place within it. */
typedef struct {
  char path[120];
  int offset; /* bytes into a formula, or one of the following */
} nf_place;

enum { NF_AT_VALUE = -1, NF_AT_KEY = -2 };

nf_place nf_place_at(const char *format, ...) NF_PRINTF(1, 2);

#endif
