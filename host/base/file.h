/* Reading files, and writing them so that none is ever seen half written. */
#ifndef NF_BASE_FILE_H
#define NF_BASE_FILE_H

#include "base/arena.h"
#include "base/text.h"

/* Refuses a file of more than `limit` bytes. The path "-" is standard input. */
bool nf_file_read(const char *path, size_t limit, nf_arena *arena, nashfit_file *file,
                  nf_error *error);

typedef void (*nf_writer)(const void *subject, nf_text *out);

typedef struct {
  const char *name;
  nf_writer write;
} nf_folder_entry;

/* Writes beside `path`, syncs, and renames. Missing parent folders are made. */
bool nf_file_write(const char *path, nf_writer write, const void *subject, nf_error *error);

/* With its parents, unless it is there already. */
bool nf_folder_create(const char *path, unsigned mode, nf_error *error);

/* Whether nf_folder_write would take `path`: it is absent or empty, or it holds the first entry
 * and nothing but `entries`. */
bool nf_folder_replaceable(const char *path, const nf_folder_entry *entries, size_t count,
                           nf_error *error);
/* Writes the first `written` entries. An earlier folder goes whole, with the others too. */
bool nf_folder_write(const char *path, const nf_folder_entry *entries, size_t count, size_t written,
                     const void *subject, nf_error *error);

#endif
