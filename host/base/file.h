/* Reading files. */
#ifndef NF_BASE_FILE_H
#define NF_BASE_FILE_H

#include <string.h>

#include "base/arena.h"
#include "base/text.h"

/* The zeroed bytes that a reader may use on either side of decoded text. */
enum { NF_DECODED_MARGIN = 16 };

#define NF_STARTS_WITH(file, magic) \
  ((file)->size >= sizeof(magic) - 1 && memcmp((file)->bytes, magic, sizeof(magic) - 1) == 0)

/* Refuses a file of more than `limit` bytes. The path "-" is standard input. */
bool nf_file_read(const char *path, size_t limit, nf_arena *arena, nashfit_file *file,
                  nf_error *error);

#endif
