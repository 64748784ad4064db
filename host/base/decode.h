/* The one place where a user's bytes become text. */
#ifndef NF_BASE_DECODE_H
#define NF_BASE_DECODE_H

#include "base/arena.h"
#include "base/text.h"

/* The zeroed bytes that the caller may use on either side of the text. */
enum { NF_DECODED_MARGIN = 16 };

typedef struct {
  char *text; /* UTF-8, with no byte-order mark, and each line ended by a line feed alone */
  size_t size;
  const char *encoding;
  bool assumed;      /* the file was not UTF-8, and nothing said what it was */
  size_t stray_line; /* of the first byte that was not UTF-8 in a file that otherwise is, or 0 */
} nf_decoded;

/* Goes by a byte-order mark, else by `encoding` if it is not NULL, else tries UTF-32, UTF-16, UTF-8
 * and Windows-1252. */
bool nf_decode(const nashfit_file *file, const char *encoding, nf_arena *arena, nf_decoded *out,
               nf_error *error);

/* The same for data, where a stray byte in UTF-8 is read as Windows-1252. If `spent` is set, the
 * file's bytes may be taken from it and overwritten. */
bool nf_decode_data(const nashfit_file *file, const char *encoding, nf_arena *spent,
                    nf_arena *arena, nf_decoded *out, nf_error *error);

/* Decodes a binary file's strings, each on its own. Start from the first three members. */
typedef struct {
  const char *declared; /* by the file, or NULL */
  const char *given;    /* by the user, or NULL; a file that declares Unicode overrules it */
  const char *likely;   /* where neither says, for what is not UTF-8; or NULL */
  bool assumed;         /* some string was read as Windows-1252, for want of anything better */
  nf_text text;         /* the last string, as UTF-8 */
  void *converters[3];
} nf_string_decoder;

/* False if the encoding that the user gave is unknown, or cannot be the string's. */
bool nf_decode_string(nf_string_decoder *decoder, const char *bytes);
void nf_string_decoder_free(nf_string_decoder *decoder);

/* The text in NFC, as nf_decode gives a file's. Itself if that is the same, or if memory ran out.
 */
char *nf_composed(nf_arena *arena, const char *text);

#endif
