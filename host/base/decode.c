#include "base/decode.h"

#include <errno.h>
#include <iconv.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <uninorm.h>

#include "base/unicode.h"

static const char margin[NF_DECODED_MARGIN] = {0};

static const char *marked_encoding(const nashfit_file *file) {
  if (NF_STARTS_WITH(file, "\xEF\xBB\xBF")) return "UTF-8";
  if (NF_STARTS_WITH(file, "\xFF\xFE\0\0")) return "UTF-32LE";
  if (NF_STARTS_WITH(file, "\0\0\xFE\xFF")) return "UTF-32BE";
  if (NF_STARTS_WITH(file, "\xFF\xFE")) return "UTF-16LE";
  return NF_STARTS_WITH(file, "\xFE\xFF") ? "UTF-16BE" : NULL;
}

bool nf_add_converted(nf_text *out, const nashfit_file *bytes, const char *encoding,
                      nf_error *error) {
  iconv_t converter = strchr(encoding, '/') ? NULL : iconv_open("UTF-8", encoding);
  if (!converter || (intptr_t)converter == -1)
    return nf_reject(error, "%s: format.encoding '%.40s' is not a known encoding", bytes->name,
                     encoding);
  size_t unit = strcasestr(encoding, "UTF-32") ? 4 : strcasestr(encoding, "UTF-16") ? 2 : 1;
  char *from = (char *)bytes->bytes;
  size_t left = bytes->size;
  /* The last call is for the encodings that hold back a letter. */
  for (bool is_last = false; !is_last;) {
    char piece[4096];
    char *to = piece;
    size_t room = sizeof piece;
    is_last = left == 0;
    bool invalid =
        iconv(converter, is_last ? NULL : &from, &left, &to, &room) == (size_t)-1 && errno != E2BIG;
    nf_text_bytes(out, piece, sizeof piece - room);
    if (!invalid) continue;
    nf_text_char(out, '\xFF');
    size_t skipped = unit < left ? unit : left;
    from += skipped;
    left -= skipped;
  }
  (void)iconv_close(converter);
  return true;
}

static bool may_decompose(const char *text, size_t size) {
  size_t at = nf_ascii_prefix(text, size);
  while (at < size && (unsigned char)text[at] < 0xCC) at++; /* marks start at U+0300 */
  return at < size;
}

void nf_add_composed(nf_text *out, const char *text, size_t size) {
  const char *end = text + size;
  for (bool needed = may_decompose(text, size); needed && text < end;) {
    size_t valid = nf_utf8_prefix(text, (size_t)(end - text));
    uint8_t *composed = u8_normalize(UNINORM_NFC, (const uint8_t *)text, valid, NULL, &size);
    if (!composed) out->failure = ENOMEM;
    nf_text_bytes(out, composed, size);
    free(composed);
    text += valid;
    if (text < end) nf_text_char(out, *text++);
  }
  nf_text_bytes(out, text, (size_t)(end - text));
}

char *nf_composed(nf_arena *arena, const char *text) {
  if (!may_decompose(text, strlen(text))) return (char *)text;
  nf_text composed = {0};
  nf_add_composed(&composed, text, strlen(text));
  arena->failed |= composed.failure != 0;
  char *kept = nf_arena_adopt(arena, composed.bytes);
  return arena->failed ? (char *)text : kept;
}

/* A copy of a large file would cost more in fresh pages than moving it within its own. */
static char *with_margins(const nashfit_file *text, nf_arena *spent, nf_arena *arena) {
  size_t size = text->size + 2 * sizeof margin;
  char *room = spent ? nf_arena_disown(spent, text->bytes, size) : NULL;
  room = room ? nf_arena_adopt(arena, room) : NF_NEW(arena, char, size);
  if (!room) return NULL;
  if (text->size) memmove(room + sizeof margin, text->bytes, text->size);
  memcpy(room + size - sizeof margin, margin, sizeof margin);
  return (char *)memcpy(room, margin, sizeof margin) + sizeof margin;
}

static void tidy(nf_decoded *out) {
  size_t from = strncmp(out->text, "\xEF\xBB\xBF", 3) == 0 ? 3 : 0;
  if (out->size > from && out->text[out->size - 1] == '\x1A') out->size--; /* DOS end of file */
  if (from > 0 || memchr(out->text, '\r', out->size)) {
    size_t to = 0;
    for (; from < out->size; from++) {
      char character = out->text[from];
      if (character == '\r' && out->text[from + 1] == '\n') continue;
      out->text[to++] = (char)(character == '\r' ? '\n' : character);
    }
    out->size = to;
  }
  out->text[out->size] = '\0';
}

static size_t line_at(const char *text, size_t offset) {
  size_t line = 1;
  for (size_t i = 0; i < offset; i++) line += text[i] == '\n';
  return line;
}

bool nf_decode(const nashfit_file *file, const char *encoding, nf_arena *spent, nf_arena *arena,
               nf_decoded *out, nf_error *error) {
  const char *marked = marked_encoding(file);
  *out = (nf_decoded){.encoding = marked ? marked : encoding ? encoding : "UTF-8"};
  nf_text converted = {0};
  nf_text composed = {0};
  nashfit_file text = *file;
  if (strcasecmp(out->encoding, "UTF-8") != 0) {
    if (!nf_add_converted(&converted, file, out->encoding, error)) return false;
    text = (nashfit_file){file->name, converted.bytes, converted.size};
  }
  if (may_decompose(text.bytes, text.size)) {
    nf_add_composed(&composed, text.bytes, text.size);
    text = (nashfit_file){file->name, composed.bytes, composed.size};
  }
  out->text = converted.failure || composed.failure ? NULL : with_margins(&text, spent, arena);
  out->size = text.size;
  nf_text_free(&converted);
  nf_text_free(&composed);
  if (!out->text) return nf_out_of_memory(error);
  tidy(out);
  if (strlen(out->text) < out->size)
    return nf_reject(error,
                     "%s, line %zu: a NUL byte; this is not a text file, or it is UTF-16 without a "
                     "byte-order mark, which format.encoding names as UTF-16LE",
                     file->name, line_at(out->text, strlen(out->text)));
  size_t valid = nf_utf8_prefix(out->text, out->size);
  if (valid < out->size) out->invalid_line = line_at(out->text, valid);
  return true;
}
