#include "base/file.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include <sys/stat.h>

bool nf_file_read(const char *path, size_t limit, nf_arena *arena, nashfit_file *file,
                  nf_error *error) {
  bool piped = strcmp(path, "-") == 0;
  FILE *stream = piped ? stdin : fopen(path, "rbe");
  if (!stream) return nf_reject(error, "cannot read %s: %s", path, strerror(errno));
  struct stat facts = {0};
  bool too_large = fstat(fileno(stream), &facts) == 0 && (size_t)facts.st_size > limit;
  nf_text text = {0};
  size_t room = (size_t)facts.st_size + 2 * NF_DECODED_MARGIN; /* to be decoded in place */
  if (!too_large && S_ISREG(facts.st_mode) && (text.bytes = malloc(room))) {
    text.capacity = room;
    nf_expect_use(text.bytes, text.capacity);
    text.size = fread(text.bytes, 1, (size_t)facts.st_size, stream);
  }
  char chunk[1 << 15];
  for (size_t got = 1; got > 0 && !too_large && !text.failure; too_large = text.size > limit) {
    got = fread(chunk, 1, sizeof chunk, stream);
    nf_text_bytes(&text, chunk, got);
  }
  int cause = ferror(stream) ? errno : 0;
  if (!piped) (void)fclose(stream);
  if (cause || too_large) {
    nf_text_free(&text);
    if (cause) return nf_reject(error, "cannot read %s: %s", path, strerror(cause));
    return nf_reject(error, "%s is larger than the limit of %zu MiB", path, limit >> 20);
  }
  char *bytes = NULL;
  if (!nf_text_release(&text, &bytes, &file->size, error)) return false;
  file->name = piped ? "standard input" : path;
  file->bytes = nf_arena_adopt(arena, bytes);
  return nf_arena_ok(arena, error);
}
