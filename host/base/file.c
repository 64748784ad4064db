#include "base/file.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include <sys/stat.h>
#include <unistd.h>

#include "base/token.h"

typedef struct {
  char text[PATH_MAX];
} path_buffer;

bool nf_file_read(const char *path, size_t limit, nf_arena *arena, nashfit_file *file,
                  nf_error *error) {
  bool piped = strcmp(path, "-") == 0;
  FILE *stream = piped ? stdin : fopen(path, "rbe");
  if (!stream) return nf_reject(error, "cannot read %s: %s", path, strerror(errno));
  struct stat facts = {0};
  bool too_large = fstat(fileno(stream), &facts) == 0 && (size_t)facts.st_size > limit;
  nf_text text = {0};
  if (!too_large && S_ISREG(facts.st_mode) && (text.bytes = malloc((size_t)facts.st_size + 2))) {
    text.capacity = (size_t)facts.st_size + 2;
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

/* The static functions below return 0 or an errno. */

static int join(path_buffer *out, const char *head, const char *separator, const char *tail) {
  int length = snprintf(out->text, sizeof out->text, "%s%s%s", head, separator, tail);
  return length >= 0 && (size_t)length < sizeof out->text ? 0 : ENAMETOOLONG;
}

static int make_parents(char *path) {
  for (char *slash = strchr(path + 1, '/'); slash; slash = strchr(slash + 1, '/')) {
    *slash = '\0';
    int cause = access(path, F_OK) == 0 || mkdir(path, 0777) == 0 ? 0 : errno;
    *slash = '/';
    if (cause && cause != EEXIST) return cause;
  }
  return 0;
}

/* Where `path` really is, so that a symbolic link stays one, and an unused name beside it. */
static int prepare(const char *path, path_buffer *target, path_buffer *draft) {
  if (!realpath(path, target->text) && join(target, path, "", "")) return ENAMETOOLONG;
  for (size_t end = strlen(target->text); end > 1 && target->text[end - 1] == '/'; end--) {
    target->text[end - 1] = '\0';
  }
  if (!target->text[0]) return ENOENT;
  char token[17];
  int cause = make_parents(target->text);
  if (!cause && !nf_random_token(token, sizeof token)) cause = EAGAIN;
  return cause ? cause : join(draft, target->text, ".partial-", token);
}

bool nf_folder_create(const char *path, unsigned mode, nf_error *error) {
  path_buffer target;
  path_buffer unused;
  struct stat facts;
  int cause = prepare(path, &target, &unused);
  if (!cause && mkdir(target.text, mode) != 0 && errno != EEXIST) cause = errno;
  if (!cause && (stat(target.text, &facts) != 0 || !S_ISDIR(facts.st_mode))) cause = ENOTDIR;
  return !cause || nf_fail(error, "cannot make the folder %s: %s", path, strerror(cause));
}

/* Hands the whole text to the system. The caller must finish a stream that was opened. */
static int start_stream(const char *path, const char *mode, nf_writer write, const void *subject,
                        FILE **stream) {
  nf_text out = {.sink = *stream = fopen(path, mode)};
  if (!out.sink) return errno;
  write(subject, &out);
  nf_text_flush(&out);
  int cause = out.failure;
  if (!cause && fflush(out.sink) != 0) cause = errno;
  if (!cause) (void)sync_file_range(fileno(out.sink), 0, 0, SYNC_FILE_RANGE_WRITE);
  nf_text_free(&out);
  return cause;
}

/* Waits for the disk, unless there is already a cause of failure. */
static int finish_stream(FILE *stream, int cause) {
  if (!stream) return cause;
  if (!cause && fsync(fileno(stream)) != 0 && errno != EINVAL) cause = errno;
  if (fclose(stream) != 0 && !cause) cause = errno;
  return cause;
}

static int write_stream(const char *path, const char *mode, nf_writer write, const void *subject) {
  FILE *stream = NULL;
  int cause = start_stream(path, mode, write, subject, &stream);
  return finish_stream(stream, cause);
}

bool nf_file_write(const char *path, nf_writer write, const void *subject, nf_error *error) {
  struct stat facts;
  path_buffer target;
  path_buffer draft;
  int cause = 0;
  if (stat(path, &facts) == 0 && !S_ISREG(facts.st_mode)) {
    cause = write_stream(path, "wbe", write, subject); /* a pipe or device must not be replaced */
  } else {
    cause = prepare(path, &target, &draft);
    if (!cause) {
      cause = write_stream(draft.text, "wbxe", write, subject);
      if (!cause && rename(draft.text, target.text) != 0) cause = errno;
      if (cause) (void)unlink(draft.text);
    }
  }
  return !cause || nf_fail(error, "cannot write %s: %s", path, strerror(cause));
}

static bool is_working_folder(const char *path) {
  struct stat here;
  struct stat there;
  return stat(".", &here) == 0 && stat(path, &there) == 0 && here.st_dev == there.st_dev &&
         here.st_ino == there.st_ino;
}

bool nf_folder_replaceable(const char *path, const nf_folder_entry *entries, size_t count,
                           nf_error *error) {
  if (is_working_folder(path)) {
    return nf_reject(error, "%s is the working folder, which cannot be replaced; name a new one",
                     path);
  }
  DIR *folder = opendir(path);
  if (!folder) {
    return (errno == ENOENT && *path) ||
           nf_reject(error, "cannot use '%s' as the output folder: %s", path, strerror(errno));
  }
  char foreign[NAME_MAX + 1] = "";
  bool marked = false;
  bool unknown = false;
  for (const struct dirent *item = readdir(folder); item && !unknown; item = readdir(folder)) {
    if (strcmp(item->d_name, ".") == 0 || strcmp(item->d_name, "..") == 0) continue;
    size_t known = 0;
    while (known < count && strcmp(item->d_name, entries[known].name) != 0) known++;
    marked |= known == 0;
    unknown = known == count;
    (void)snprintf(foreign, sizeof foreign, "%s", item->d_name);
  }
  (void)closedir(folder);
  if (!foreign[0] || (marked && !unknown)) return true;
  return nf_reject(error,
                   "%s holds '%s', which is not part of an earlier result and would be lost; "
                   "name another output folder",
                   path, foreign);
}

static void remove_folder(const char *path, const nf_folder_entry *entries, size_t count) {
  path_buffer file;
  for (size_t i = 0; i < count; i++) {
    if (!join(&file, path, "/", entries[i].name)) (void)unlink(file.text);
  }
  (void)rmdir(path);
}

/* Puts the draft at the target. An earlier folder ends at the draft's name. */
static int swap_in(const char *draft, const char *target) {
  if (rename(draft, target) == 0) return 0;
  if (errno != ENOTEMPTY && errno != EEXIST) return errno;
  if (renameat2(AT_FDCWD, draft, AT_FDCWD, target, RENAME_EXCHANGE) == 0) return 0;
  path_buffer aside; /* network file systems have no atomic exchange */
  if (join(&aside, draft, "-", "old")) return ENAMETOOLONG;
  if (rename(target, aside.text) != 0) return errno;
  int cause = rename(draft, target) == 0 ? 0 : errno;
  (void)rename(aside.text, cause ? target : draft);
  return cause;
}

/* Starts every file before it finishes any, so that they wait for the disk together. */
static int write_entries(const char *folder, const nf_folder_entry *entries, size_t count,
                         const void *subject) {
  FILE **streams = calloc(count + 1, sizeof(FILE *));
  if (!streams) return ENOMEM;
  path_buffer file;
  int cause = 0;
  for (size_t i = 0; i < count && !cause; i++) {
    cause = join(&file, folder, "/", entries[i].name);
    if (!cause) cause = start_stream(file.text, "wbxe", entries[i].write, subject, &streams[i]);
  }
  for (size_t i = 0; i < count; i++) cause = finish_stream(streams[i], cause);
  free(streams);
  return cause;
}

bool nf_folder_write(const char *path, const nf_folder_entry *entries, size_t count, size_t written,
                     const void *subject, nf_error *error) {
  if (!nf_folder_replaceable(path, entries, count, error)) return false;
  path_buffer target;
  path_buffer draft;
  int cause = prepare(path, &target, &draft);
  if (!cause && mkdir(draft.text, 0777) != 0) cause = errno;
  if (cause) return nf_fail(error, "cannot write %s: %s", path, strerror(cause));
  cause = write_entries(draft.text, entries, written, subject);
  if (!cause) cause = swap_in(draft.text, target.text);
  remove_folder(draft.text, entries, count);
  return !cause || nf_fail(error, "cannot write %s: %s", path, strerror(cause));
}
