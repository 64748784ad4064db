#include "base/decode.h"

#include <iconv.h>
#include <stdint.h>
#include <string.h>
#include <uninorm.h>

#include "base/unicode.h"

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
  if (file->size >= 4 && bytes[0] && !bytes[1] && bytes[2] && !bytes[3]) return "UTF-16LE";
  if (file->size >= 4 && !bytes[0] && bytes[1] && !bytes[2] && bytes[3]) return "UTF-16BE";
  return NULL;
}

static bool convert(const nashfit_file *file, nf_arena *arena, nf_decoded *out, nf_error *error) {
  iconv_t converter = strchr(out->encoding, '/') ? NULL : iconv_open("UTF-8", out->encoding);
  if (!converter || (intptr_t)converter == -1) {
    return nf_reject(error, "%s: format.encoding '%.40s' is not a known encoding", file->name,
                     out->encoding);
  }
  char *from = (char *)file->bytes;
  size_t left = file->size;
  size_t room = 3 * file->size;
  char *to = out->text = NF_NEW(arena, char, room + 1);
  bool converted = to && iconv(converter, &from, &left, &to, &room) != (size_t)-1;
  (void)iconv_close(converter);
  if (!to) return nf_out_of_memory(error);
  out->size = (size_t)(to - out->text);
  return converted || nf_reject(error, "%s, line %zu: this is not %s text; save it as UTF-8",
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

/* macOS writes é as e and an accent. Composed (NFC), a name is the same whoever saved it. */
static bool compose(nf_arena *arena, nf_decoded *out) {
  size_t at = nf_ascii_prefix(out->text, out->size);
  while (at < out->size && (unsigned char)out->text[at] < 0xCC) at++; /* marks start at U+0300 */
  if (at == out->size) return true;
  size_t size = 0;
  out->text = nf_arena_adopt(
      arena, u8_normalize(UNINORM_NFC, (uint8_t *)out->text, out->size + 1, NULL, &size));
  out->size = size - 1;
  return out->text;
}

bool nf_decode(const nashfit_file *file, const char *encoding, nf_arena *arena, nf_decoded *out,
               nf_error *error) {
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
    out->text = nf_arena_copy(arena, file->bytes, file->size);
    out->size = file->size;
    if (!out->text) return nf_out_of_memory(error);
  } else if (!convert(file, arena, out, error)) {
    return false;
  }
  size_t valid = nf_utf8_prefix(out->text, out->size);
  if (valid < out->size) {
    return nf_reject(error, "%s, line %zu: %s", file->name, line_at(out->text, valid),
                     out->text[valid] ? "this is not UTF-8 text, though most of the file is"
                                      : "a NUL byte; this is not a text file");
  }
  tidy(out);
  return compose(arena, out) || nf_out_of_memory(error);
}
