#include "base/decode.h"

#include <iconv.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <uninorm.h>

#include <errno.h>
#include <strings.h>
#include <unistr.h>
#include "base/unicode.h"

enum { SAMPLED_BYTES = 1 << 14 };

static bool starts_with(const nashfit_file *file, const char *bytes, size_t size) {
  return file->size >= size && memcmp(file->bytes, bytes, size) == 0;
}

static size_t line_at(const char *text, size_t offset) {
  size_t line = 1;
  for (size_t i = 0; i < offset; i++) line += text[i] == '\n';
  return line;
}

static const char *marked_encoding(const nashfit_file *file) {
  const unsigned char *bytes = file->bytes;
  if (starts_with(file, "\xEF\xBB\xBF", 3)) return "UTF-8";
  if (starts_with(file, "\xFF\xFE\0\0", 4)) return "UTF-32LE";
  if (starts_with(file, "\0\0\xFE\xFF", 4)) return "UTF-32BE";
  if (starts_with(file, "\xFF\xFE", 2)) return "UTF-16LE";
  if (starts_with(file, "\xFE\xFF", 2)) return "UTF-16BE";
  /* Without a mark, the line feeds, digits and delimiters of a wide encoding show as NUL bytes. */
  size_t size = file->size < SAMPLED_BYTES ? file->size : SAMPLED_BYTES;
  size_t zeros[4] = {0};
  for (size_t i = 0; i < size; i++) zeros[i % 4] += bytes[i] == 0;
  if (size >= 4 && size % 4 == 0 && zeros[3] == size / 4 && 2 * zeros[2] > size / 4 &&
      2 * zeros[0] < size / 4)
    return "UTF-32LE";
  if (size >= 4 && size % 4 == 0 && zeros[0] == size / 4 && 2 * zeros[1] > size / 4 &&
      2 * zeros[3] < size / 4)
    return "UTF-32BE";
  size_t even = zeros[0] + zeros[2];
  size_t odd = zeros[1] + zeros[3];
  if (size < 4 || even + odd < 2 + size / 50) return NULL;
  return odd > 4 * even ? "UTF-16LE" : even > 4 * odd ? "UTF-16BE" : NULL;
}

static char *make_room(nf_arena *arena, size_t size) {
  char *room = NF_NEW(arena, char, NF_DECODED_MARGIN + size + NF_DECODED_MARGIN);
  return room ? room + NF_DECODED_MARGIN : NULL;
}

static bool keep_text(nf_arena *arena, const void *bytes, size_t size, nf_decoded *out) {
  out->text = make_room(arena, size);
  out->size = size;
  if (out->text && size) memcpy(out->text, bytes, size);
  return out->text;
}

/* A copy of a large file would cost more in fresh pages than moving it within its own. */
static bool take_text(const nashfit_file *file, nf_arena *spent, nf_arena *arena, nf_decoded *out) {
  char *room =
      spent ? nf_arena_disown(spent, file->bytes, file->size + 2 * NF_DECODED_MARGIN) : NULL;
  if (!room) return keep_text(arena, file->bytes, file->size, out);
  if (!nf_arena_adopt(arena, room)) return false;
  out->text = memmove(room + NF_DECODED_MARGIN, room, out->size = file->size);
  memset(room, 0, NF_DECODED_MARGIN);
  memset(out->text + out->size, 0, NF_DECODED_MARGIN);
  return true;
}

static iconv_t open_converter(const char *encoding) {
  iconv_t converter = strchr(encoding, '/') ? NULL : iconv_open("UTF-8", encoding);
  return (intptr_t)converter == -1 ? NULL : converter;
}

/* Keeps what is UTF-8 if `mixed`, and reads every other byte as Windows-1252. The five that this
 * leaves undefined become Latin-1's, so that no two texts become one. */
static void add_leniently(const char *bytes, size_t size, bool mixed, nf_text *out) {
  static const uint16_t from_0x80[] = {
      0x20AC, 0x81,   0x201A, 0x192,  0x201E, 0x2026, 0x2020, 0x2021, 0x2C6,  0x2030, 0x160,
      0x2039, 0x152,  0x8D,   0x17D,  0x8F,   0x90,   0x2018, 0x2019, 0x201C, 0x201D, 0x2022,
      0x2013, 0x2014, 0x2DC,  0x2122, 0x161,  0x203A, 0x153,  0x9D,   0x17E,  0x178};
  for (const char *end = bytes + size; bytes < end; bytes++) {
    const char *fault = mixed
                            ? (const char *)u8_check((const uint8_t *)bytes, (size_t)(end - bytes))
                            : bytes + nf_ascii_prefix(bytes, (size_t)(end - bytes));
    nf_text_bytes(out, bytes, (size_t)((fault ? fault : end) - bytes));
    if (!fault || fault == end) break;
    unsigned char byte = (unsigned char)*(bytes = fault);
    uint8_t character[4];
    int length = u8_uctomb(character, byte >= 0x80 && byte < 0xA0 ? from_0x80[byte - 0x80] : byte,
                           sizeof character);
    nf_text_bytes(out, character, (size_t)length);
  }
}

static bool add_converted(void **converter, const char *encoding, const char *bytes, size_t size,
                          nf_text *out) {
  if (encoding && !*converter) *converter = open_converter(encoding);
  if (!encoding || !*converter) return false;
  char *from = (char *)bytes;
  char piece[1024];
  (void)iconv(*converter, NULL, NULL, NULL, NULL);
  for (bool flushed = false; !flushed;) {
    char *to = piece;
    size_t room = sizeof piece;
    flushed = size == 0;
    if (iconv(*converter, flushed ? NULL : &from, &size, &to, &room) == (size_t)-1 &&
        errno != E2BIG) {
      out->size = 0;
      return false;
    }
    nf_text_bytes(out, piece, sizeof piece - room);
  }
  return true;
}

bool nf_decode_string(nf_string_decoder *d, const char *bytes) {
  size_t size = strlen(bytes);
  bool unicode = d->declared && strcmp(d->declared, "UTF-8") == 0;
  bool valid = nf_utf8_prefix(bytes, size) == size;
  d->text.size = 0;
  nf_text_add(&d->text, "");
  if (nf_ascii_prefix(bytes, size) < size && !(unicode && valid)) {
    if (add_converted(&d->converters[0], d->given, bytes, size, &d->text)) return true;
    if (d->given && strcasecmp(d->given, "UTF-8") != 0) return false;
    if ((!unicode && add_converted(&d->converters[1], d->declared, bytes, size, &d->text)) ||
        (!valid && add_converted(&d->converters[2], d->likely, bytes, size, &d->text)))
      return true;
  }
  d->assumed |= !valid;
  add_leniently(bytes, size, valid || unicode || d->given, &d->text);
  return true;
}

void nf_string_decoder_free(nf_string_decoder *d) {
  for (size_t i = 0; i < sizeof d->converters / sizeof *d->converters; i++) {
    if (d->converters[i]) (void)iconv_close(d->converters[i]);
  }
  nf_text_free(&d->text);
}

static bool convert(const nashfit_file *file, nf_arena *arena, nf_decoded *out, nf_error *error) {
  iconv_t converter = open_converter(out->encoding);
  if (!converter) {
    return nf_reject(error, "%s: format.encoding '%.40s' is not a known encoding", file->name,
                     out->encoding);
  }
  char *from = (char *)file->bytes;
  size_t left = file->size;
  size_t room = 3 * file->size + 8;
  char *to = out->text = make_room(arena, room);
  bool converted =
      to && iconv(converter, &from, &left, &to, &room) != (size_t)-1 &&
      iconv(converter, NULL, NULL, &to, &room) != (size_t)-1; /* some hold back their last letter */
  (void)iconv_close(converter);
  if (!to) return nf_out_of_memory(error);
  out->size = (size_t)(to - out->text);
  return converted || nf_reject(error,
                                "%s, line %zu: this is not %s text; save it as UTF-8, or name its "
                                "encoding in format.encoding, such as GBK or SHIFT_JIS",
                                file->name, line_at(out->text, out->size), out->encoding);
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

static bool may_decompose(const char *text, size_t size) {
  size_t at = nf_ascii_prefix(text, size);
  while (at < size && (unsigned char)text[at] < 0xCC) at++; /* marks start at U+0300 */
  return at < size;
}

char *nf_composed(nf_arena *arena, const char *text) {
  size_t size = strlen(text);
  if (!may_decompose(text, size) || nf_utf8_prefix(text, size) < size) return (char *)text;
  char *composed = (char *)u8_normalize(UNINORM_NFC, (const uint8_t *)text, size + 1, NULL, &size);
  char *kept = composed ? nf_arena_string(arena, composed) : NULL;
  arena->failed |= !kept;
  free(composed);
  return kept ? kept : (char *)text;
}

/* macOS writes é as e and an accent. Composed (NFC), a name is the same whoever saved it. */
static bool compose(nf_arena *arena, nf_decoded *out) {
  if (!may_decompose(out->text, out->size)) return true;
  size_t size = 0;
  uint8_t *composed = u8_normalize(UNINORM_NFC, (uint8_t *)out->text, out->size + 1, NULL, &size);
  nf_arena_release(arena, out->text - NF_DECODED_MARGIN);
  bool ok = composed && keep_text(arena, composed, size - 1, out);
  free(composed);
  return ok;
}

static bool mend_stray_bytes(nf_arena *arena, nf_decoded *out) {
  size_t valid = nf_utf8_prefix(out->text, out->size);
  if (valid == out->size || !out->text[valid]) return true;
  nf_text mended = {0};
  out->stray_line = line_at(out->text, valid);
  add_leniently(out->text, out->size, true, &mended);
  nf_arena_release(arena, out->text - NF_DECODED_MARGIN);
  bool ok = !mended.failure && keep_text(arena, mended.bytes, mended.size, out);
  nf_text_free(&mended);
  return ok;
}

static bool decode(const nashfit_file *file, const char *encoding, bool lenient, nf_arena *spent,
                   nf_arena *arena, nf_decoded *out, nf_error *error) {
  if (starts_with(file, "PK\3\4", 4) || starts_with(file, "\xD0\xCF\x11\xE0", 4) ||
      starts_with(file, "\x1F\x8B", 2)) {
    return nf_reject(error, "%s is a workbook or an archive, not text; save or unpack it as CSV",
                     file->name);
  }
  const char *marked = marked_encoding(file);
  *out = (nf_decoded){.encoding = marked ? marked : encoding};
  if (!out->encoding) {
    out->assumed = !nf_is_mostly_utf8(file->bytes, file->size);
    out->encoding = out->assumed ? "Windows-1252" : "UTF-8";
  }
  if (strcmp(out->encoding, "UTF-8") == 0) {
    if (!take_text(file, spent, arena, out)) return nf_out_of_memory(error);
  } else if (!convert(file, arena, out, error)) {
    return false;
  }
  size_t valid = nf_utf8_prefix(out->text, out->size);
  if (lenient && valid < out->size) {
    if (!mend_stray_bytes(arena, out)) return nf_out_of_memory(error);
    valid = nf_utf8_prefix(out->text, out->size);
  }
  if (valid < out->size) {
    return nf_reject(error, "%s, line %zu: %s", file->name, line_at(out->text, valid),
                     out->text[valid] ? "this is not UTF-8 text, though most of the file is; "
                                        "format.encoding names another encoding"
                                      : "a NUL byte; this is not a text file");
  }
  tidy(out);
  return compose(arena, out) || nf_out_of_memory(error);
}

bool nf_decode(const nashfit_file *file, const char *encoding, nf_arena *arena, nf_decoded *out,
               nf_error *error) {
  return decode(file, encoding, false, NULL, arena, out, error);
}

bool nf_decode_data(const nashfit_file *file, const char *encoding, nf_arena *spent,
                    nf_arena *arena, nf_decoded *out, nf_error *error) {
  return decode(file, encoding, true, spent, arena, out, error);
}
