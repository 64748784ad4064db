/* Writing files and folders so that none is seen half written. What is replaced keeps its owner,
 * group and mode. */
#ifndef NF_BASE_OUTPUT_H
#define NF_BASE_OUTPUT_H

#include "base/error.h"
#include "base/text.h"

typedef void (*nf_writer)(const void *subject, nf_text *out);

/* The writer of an nf_text. */
void nf_write_text(const void *text, nf_text *out);

typedef struct {
  const char *name;
  nf_writer write;
} nf_folder_entry;

/* Whether nf_file_write could write there, so that long work is not done in vain. */
bool nf_file_writable(const char *path, nf_error *error);

/* Writes beside `path`, syncs, and renames. Missing parent folders are made. */
bool nf_file_write(const char *path, nf_writer write, const void *subject, nf_error *error);

/* With its parents, unless it is there already. */
bool nf_folder_create(const char *path, unsigned mode, nf_error *error);

/* Whether nf_folder_write would take `path`: it can be written, and is absent or empty, or holds
 * the first entry and nothing but `entries`. */
bool nf_folder_usable(const char *path, const nf_folder_entry *entries, size_t count,
                      nf_error *error);

/* Writes the first `written` entries. An earlier folder goes whole, with the others too. Where the
 * folder itself must stay, as a mount point must, whole files are moved into it one by one. */
bool nf_folder_write(const char *path, const nf_folder_entry *entries, size_t count, size_t written,
                     const void *subject, int threads, nf_error *error);

#endif
