/* The one place where a user's bytes become text. */
#ifndef NF_BASE_DECODE_H
#define NF_BASE_DECODE_H

#include "base/file.h"

#define NF_NAME_THE_ENCODING \
  "save the file as UTF-8, or name its encoding in format.encoding, such as windows-1252 or GBK"

typedef struct {
  char *text; /* UTF-8 in NFC, with no byte-order mark, and each line ended by a line feed alone */
  size_t size;
  const char *encoding;
  size_t invalid_line; /* of the first byte that is no text, and so stays invalid in UTF-8; or 0 */
} nf_decoded;

/* By a byte-order mark, else by `encoding` if it is not NULL, else as UTF-8. If `spent` is set, the
 * file's bytes may be taken from it and overwritten. */
bool nf_decode(const nashfit_file *file, const char *encoding, nf_arena *spent, nf_arena *arena,
               nf_decoded *out, nf_error *error);

/* Adds the bytes as UTF-8. One that the encoding lacks becomes one that UTF-8 lacks. */
bool nf_add_converted(nf_text *out, const nashfit_file *bytes, const char *encoding,
                      nf_error *error);

/* In NFC, so that a name is the same whoever saved it: macOS writes é as e and an accent. */
void nf_add_composed(nf_text *out, const char *text, size_t size);
/* The same; or the text itself if memory ran out. */
char *nf_composed(nf_arena *arena, const char *text);

#endif
