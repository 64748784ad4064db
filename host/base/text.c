#include "base/text.h"

#include <errno.h>
#include <fcntl.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include "base/number.h"

enum { FLUSH_SIZE = 1 << 18, WRITE_BACK_SIZE = 2 << 20 };

static void write_out(nf_text *text, const void *bytes, size_t size) {
  if (!text->failure && size && fwrite(bytes, 1, size, text->sink) != size) {
    text->failure = errno ? errno : EIO;
  }
  text->unsent += size;
  if (text->unsent < WRITE_BACK_SIZE) return;
  /* The disk works while the rest is made, so the final sync has little to wait for. */
  (void)sync_file_range(fileno(text->sink), 0, 0, SYNC_FILE_RANGE_WRITE);
  text->unsent = 0;
}

void nf_text_flush(nf_text *text) {
  write_out(text, text->bytes, text->size);
  text->size = 0;
}

static bool reserve(nf_text *text, size_t extra) {
  if (text->failure) return false;
  if (extra < text->capacity - text->size) return true;
  size_t capacity = 2 * text->size + extra + 256;
  char *bytes = extra < SIZE_MAX / 4 ? realloc(text->bytes, capacity) : NULL;
  if (!bytes) {
    text->failure = ENOMEM;
    return false;
  }
  text->bytes = bytes;
  text->capacity = capacity;
  return true;
}

void nf_text_bytes(nf_text *text, const void *bytes, size_t size) {
  if (text->sink && text->size + size > FLUSH_SIZE) {
    nf_text_flush(text);
    if (size > FLUSH_SIZE) {
      write_out(text, bytes, size);
      return;
    }
  }
  if (!reserve(text, size)) return;
  if (size) memcpy(text->bytes + text->size, bytes, size);
  text->size += size;
  text->bytes[text->size] = '\0';
}

void nf_text_add(nf_text *text, const char *string) {
  nf_text_bytes(text, string, strlen(string));
}

void nf_text_printf(nf_text *text, const char *format, ...) {
  char *piece = NULL;
  va_list arguments;
  va_start(arguments, format);
  int length = vasprintf(&piece, format, arguments);
  va_end(arguments);
  if (length < 0) {
    text->failure = ENOMEM;
    return;
  }
  nf_text_bytes(text, piece, (size_t)length);
  free(piece);
}

void nf_text_number(nf_text *text, double value) {
  if (text->sink && text->size + sizeof(nf_digits) > FLUSH_SIZE) nf_text_flush(text);
  if (reserve(text, NF_EXACT_ROOM)) text->size += nf_write_exact(value, text->bytes + text->size);
}

bool nf_text_release(nf_text *text, char **bytes, size_t *size, nf_error *error) {
  nf_text_add(text, "");
  if (text->failure) {
    nf_text_free(text);
    return nf_out_of_memory(error);
  }
  *bytes = text->bytes;
  if (size) *size = text->size;
  *text = (nf_text){0};
  return true;
}

void nf_text_free(nf_text *text) {
  free(text->bytes);
  *text = (nf_text){0};
}
