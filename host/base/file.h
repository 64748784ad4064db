/* Reading files. */
#ifndef NF_BASE_FILE_H
#define NF_BASE_FILE_H

#include "base/arena.h"
#include "base/text.h"

/* Refuses a file of more than `limit` bytes. The path "-" is standard input. */
bool nf_file_read(const char *path, size_t limit, nf_arena *arena, nashfit_file *file,
                  nf_error *error);

#endif
