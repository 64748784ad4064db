/* The one place where a user's bytes become text. */
#ifndef NF_BASE_DECODE_H
#define NF_BASE_DECODE_H

#include "base/arena.h"

/* The zeroed bytes that the caller may use on either side of the text. */
enum { NF_DECODED_MARGIN = 16 };

typedef struct {
  char *text; /* UTF-8, with no byte-order mark, and each line ended by a line feed alone */
  size_t size;
  const char *encoding;
  bool assumed; /* the file was not UTF-8, and nothing said what it was */
} nf_decoded;

/* Goes by a byte-order mark, else by `encoding` if it is not NULL, else tries UTF-32, UTF-16, UTF-8
 * and Windows-1252. */
bool nf_decode(const nashfit_file *file, const char *encoding, nf_arena *arena, nf_decoded *out,
               nf_error *error);

/* The text in NFC, as nf_decode gives a file's. Itself if that is the same, or if memory ran out.
 */
char *nf_composed(nf_arena *arena, const char *text);

#endif
