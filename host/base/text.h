/* A growing buffer of text or bytes. A zeroed one is ready for use. */
#ifndef NF_BASE_TEXT_H
#define NF_BASE_TEXT_H

#include <stdio.h>

#include "base/error.h"

typedef struct {
  char *bytes; /* ends in a NUL once anything was added */
  size_t size, capacity;
  FILE *sink;    /* if set, the buffer is emptied into it as it fills */
  size_t unsent; /* bytes that went there since the disk was last set to work */
  int failure;   /* the first errno; later additions are dropped */
} nf_text;

void nf_text_bytes(nf_text *text, const void *bytes, size_t size);
void nf_text_add(nf_text *text, const char *string);
void nf_text_printf(nf_text *text, const char *format, ...) NF_PRINTF(2, 3);
/* So that it reads back exactly. */
void nf_text_number(nf_text *text, double value);
void nf_text_flush(nf_text *text);

/* Hands the buffer to the caller, who frees it. `size` may be NULL. */
bool nf_text_release(nf_text *text, char **bytes, size_t *size, nf_error *error);
void nf_text_free(nf_text *text);

static inline void nf_text_char(nf_text *text, char character) {
  if (text->failure || text->size + 1 >= text->capacity) {
    nf_text_bytes(text, &character, 1);
    return;
  }
  char *at = text->bytes + text->size++;
  at[0] = character;
  at[1] = '\0';
}

/* "s" unless there is exactly one. */
static inline const char *nf_plural(size_t count) {
  return count == 1 ? "" : "s";
}

#endif
