#include "base/output.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/destination.h"
#include "base/parallel.h"

#define LOST_AND_FOUND "lost+found"

/* The static functions that give an int give 0 or an errno. */

static bool settle(int cause, const char *path, nf_error *error) {
  return !cause || nf_fail(error, "cannot write %s: %s", path, strerror(cause));
}

bool nf_folder_create(const char *path, unsigned mode, nf_error *error) {
  nf_path target;
  struct stat facts;
  int cause = nf_path_resolve(path, &target);
  if (!cause) cause = nf_make_parents(target.text);
  if (!cause && mkdir(target.text, mode) != 0 && errno != EEXIST) cause = errno;
  if (!cause && (stat(target.text, &facts) != 0 || !S_ISDIR(facts.st_mode))) cause = ENOTDIR;
  return !cause || nf_fail(error, "cannot make the folder %s: %s", path, strerror(cause));
}

/* A new file that is at no time more open than the one that it will replace; or -1. */
static int create_like(const char *path, const char *earlier) {
  int file =
      open(path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, access(earlier, F_OK) == 0 ? 0600 : 0666);
  int cause = file < 0 ? 0 : nf_inherit_access(file, earlier);
  if (!cause) return file;
  (void)close(file);
  errno = cause;
  return -1;
}

/* Takes over the descriptor, and hands the whole text to the system. The caller must finish the
 * stream. */
static int start_stream(int file, nf_writer write, const void *subject, FILE **stream) {
  nf_text out = {.sink = *stream = file < 0 ? NULL : fdopen(file, "wb")};
  int cause = out.sink ? 0 : errno;
  if (!out.sink) {
    if (file >= 0) (void)close(file);
    return cause;
  }
  (void)setvbuf(out.sink, NULL, _IONBF, 0); /* the text has its own buffer */
  write(subject, &out);
  nf_text_flush(&out);
  cause = out.failure;
  if (!cause && fflush(out.sink) != 0) cause = errno;
  if (!cause) (void)sync_file_range(file, 0, 0, SYNC_FILE_RANGE_WRITE);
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

static int write_stream(int file, nf_writer write, const void *subject) {
  FILE *stream = NULL;
  int cause = start_stream(file, write, subject, &stream);
  return finish_stream(stream, cause);
}

void nf_write_text(const void *text, nf_text *out) {
  nf_text_bytes(out, ((const nf_text *)text)->bytes, ((const nf_text *)text)->size);
}

/* For a file whose name cannot be replaced. The text and its room on the disk are had first. */
static int write_over(const char *path, nf_writer write, const void *subject) {
  nf_text text = {0};
  write(subject, &text);
  int file = text.failure ? -1 : open(path, O_WRONLY | O_CLOEXEC);
  int cause = text.failure ? text.failure : file < 0 ? errno : 0;
  if (!cause && text.size && fallocate(file, FALLOC_FL_KEEP_SIZE, 0, (off_t)text.size) != 0 &&
      errno != EOPNOTSUPP)
    cause = errno;
  if (!cause && ftruncate(file, (off_t)text.size) != 0) cause = errno;
  if (cause && file >= 0) (void)close(file);
  if (!cause) cause = write_stream(file, nf_write_text, &text);
  nf_text_free(&text);
  return cause;
}

static int replace_file(const char *target, nf_writer write, const void *subject) {
  nf_path parent = nf_path_parent(target);
  nf_path draft;
  int cause = nf_make_parents(target);
  if (!cause) cause = nf_draft_name(parent.text, &draft);
  if (cause) return cause;
  cause = write_stream(create_like(draft.text, target), write, subject);
  if (!cause && rename(draft.text, target) == 0) return nf_sync_folder(parent.text);
  if (!cause) cause = errno;
  (void)unlink(draft.text);
  return nf_name_is_fixed(cause) && access(target, F_OK) == 0 ? write_over(target, write, subject)
                                                              : cause;
}

bool nf_file_writable(const char *path, nf_error *error) {
  struct stat facts;
  nf_path target;
  int descriptor = nf_descriptor_named(path);
  if (descriptor >= 0)
    return settle((fcntl(descriptor, F_GETFL) & O_ACCMODE) == O_RDONLY ? EBADF : 0, path, error);
  if (stat(path, &facts) == 0 && S_ISDIR(facts.st_mode)) return settle(EISDIR, path, error);
  int cause = nf_path_resolve(path, &target);
  if (!cause && access(path, W_OK) != 0) cause = nf_probe_folder(nf_path_parent(target.text).text);
  return settle(cause, path, error);
}

bool nf_file_write(const char *path, nf_writer write, const void *subject, nf_error *error) {
  struct stat facts;
  nf_path target;
  /* Opening its name again would lose a descriptor's place and its O_APPEND. */
  int descriptor = nf_descriptor_named(path);
  if (descriptor >= 0)
    return settle(write_stream(fcntl(descriptor, F_DUPFD_CLOEXEC, 0), write, subject), path, error);
  if (stat(path, &facts) == 0 &&
      !S_ISREG(facts.st_mode)) /* a pipe or device must not be replaced */
    return settle(write_stream(open(path, O_WRONLY | O_CLOEXEC), write, subject), path, error);
  int cause = nf_path_resolve(path, &target);
  return settle(cause ? cause : replace_file(target.text, write, subject), path, error);
}

static bool is_working_folder(const char *path) {
  struct stat here;
  struct stat there;
  return stat(".", &here) == 0 && stat(path, &there) == 0 && here.st_dev == there.st_dev &&
         here.st_ino == there.st_ino;
}

/* `*stays` is set if it holds what must not leave with an earlier result: a volume's own folder, or
 * a draft. */
static bool holds_nothing_else(const char *path, const nf_folder_entry *entries, size_t count,
                               bool *stays, nf_error *error) {
  if (is_working_folder(path))
    return nf_reject(error, "%s is the working folder, which cannot be replaced; name a new one",
                     path);
  DIR *folder = opendir(path);
  if (!folder)
    return (errno == ENOENT && *path) ||
           nf_reject(error, "cannot use '%s' as the output folder: %s", path, strerror(errno));
  char foreign[NAME_MAX + 1] = "";
  bool marked = false;
  bool unknown = false;
  for (const struct dirent *item = readdir(folder); item && !unknown; item = readdir(folder)) {
    const char *name = item->d_name;
    bool kept = strcmp(name, LOST_AND_FOUND) == 0 ||
                strncmp(name, NF_DRAFT_PREFIX, strlen(NF_DRAFT_PREFIX)) == 0;
    *stays |= kept;
    if (kept || strcmp(name, ".") == 0 || strcmp(name, "..") == 0) continue;
    size_t known = 0;
    while (known < count && strcmp(name, entries[known].name) != 0) known++;
    marked |= known == 0;
    unknown = known == count;
    (void)snprintf(foreign, sizeof foreign, "%s", name);
  }
  (void)closedir(folder);
  if (!foreign[0] || (marked && !unknown)) return true;
  return nf_reject(error,
                   "%s holds '%s', which is not part of an earlier result and would be lost; "
                   "name another output folder",
                   path, foreign);
}

bool nf_folder_usable(const char *path, const nf_folder_entry *entries, size_t count,
                      nf_error *error) {
  return holds_nothing_else(path, entries, count, &(bool){false}, error) &&
         settle(nf_probe_folder(path), path, error);
}

typedef struct {
  const nf_folder_entry *entries;
  size_t count, written;
  const void *subject;
  int threads;
  nf_path target, draft;
  struct written_file {
    FILE *stream;
    int cause;
  } * files;
} delivery;

static void remove_entry(const nf_path *folder, const nf_folder_entry *entry) {
  nf_path file;
  if (!nf_path_join(&file, folder->text, "/", entry->name)) (void)unlink(file.text);
}

static bool remove_from_draft(void *context, size_t item, int worker, nf_error *error) {
  (void)worker, (void)error;
  const delivery *d = context;
  remove_entry(&d->draft, &d->entries[item]);
  return true;
}

/* Puts the draft at the target. An earlier folder ends at the draft's name. */
static int swap_in(const char *draft, const char *target) {
  if (rename(draft, target) == 0) return 0;
  if (errno != ENOTEMPTY && errno != EEXIST) return errno;
  if (renameat2(AT_FDCWD, draft, AT_FDCWD, target, RENAME_EXCHANGE) == 0) return 0;
  nf_path aside; /* network file systems have no atomic exchange */
  if (nf_path_join(&aside, draft, "-", "old")) return ENAMETOOLONG;
  if (rename(target, aside.text) != 0) return errno;
  int cause = rename(draft, target) == 0 ? 0 : errno;
  (void)rename(aside.text, cause ? target : draft);
  return cause;
}

/* At no time does the folder hold files of two results, or files without its first entry. */
static int move_in(const delivery *d) {
  nf_path from;
  nf_path to;
  for (size_t i = 1; i < d->count; i++) remove_entry(&d->target, &d->entries[i]);
  for (size_t i = 0; i < d->written; i++) {
    if (nf_path_join(&from, d->draft.text, "/", d->entries[i].name) ||
        nf_path_join(&to, d->target.text, "/", d->entries[i].name))
      return ENAMETOOLONG;
    if (rename(from.text, to.text) != 0) return errno;
  }
  return 0;
}

/* From the last, since callers list their largest there. */
static bool start_entry(void *context, size_t item, int worker, nf_error *error) {
  (void)worker, (void)error;
  const delivery *d = context;
  const nf_folder_entry *entry = &d->entries[d->written - 1 - item];
  nf_path file;
  nf_path earlier;
  bool named = !nf_path_join(&file, d->draft.text, "/", entry->name) &&
               !nf_path_join(&earlier, d->target.text, "/", entry->name);
  d->files[item].cause = named ? start_stream(create_like(file.text, earlier.text), entry->write,
                                              d->subject, &d->files[item].stream)
                               : ENAMETOOLONG;
  return !d->files[item].cause;
}

/* Starts every file before it finishes any, so that they wait for the disk together. */
static int write_entries(delivery *d) {
  d->files = calloc(d->written + 1, sizeof *d->files);
  if (!d->files) return ENOMEM;
  int folder = open(d->draft.text, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
  int cause = folder < 0 ? errno : nf_inherit_access(folder, d->target.text);
  if (!cause)
    (void)nf_parallel_for(&(nf_parallel){.threads = d->threads}, NULL, d->written, start_entry, d,
                          &(nf_error){0});
  for (size_t i = 0; i < d->written; i++)
    cause = finish_stream(d->files[i].stream, cause ? cause : d->files[i].cause);
  if (folder >= 0) (void)close(folder);
  free(d->files);
  return cause ? cause : nf_sync_folder(d->draft.text);
}

static int deliver(delivery *d, bool inside) {
  nf_path home = inside ? d->target : nf_path_parent(d->target.text);
  int cause = nf_draft_name(home.text, &d->draft);
  if (cause) return cause;
  if (mkdir(d->draft.text, 0777) != 0) return errno;
  cause = write_entries(d);
  if (!cause) cause = inside ? move_in(d) : swap_in(d->draft.text, d->target.text);
  if (!cause) cause = nf_sync_folder(home.text);
  (void)nf_parallel_for(&(nf_parallel){.threads = d->threads}, NULL, d->count, remove_from_draft, d,
                        &(nf_error){0});
  (void)rmdir(d->draft.text);
  return cause;
}

bool nf_folder_write(const char *path, const nf_folder_entry *entries, size_t count, size_t written,
                     const void *subject, int threads, nf_error *error) {
  delivery d = {.entries = entries,
                .count = count,
                .written = written,
                .subject = subject,
                .threads = threads};
  struct stat own;
  struct stat parent;
  bool stays = false;
  if (!holds_nothing_else(path, entries, count, &stays, error)) return false;
  int cause = nf_path_resolve(path, &d.target);
  if (!cause) cause = nf_make_parents(d.target.text);
  if (cause) return settle(cause, path, error);
  bool exists = stat(d.target.text, &own) == 0;
  stays |= exists && stat(nf_path_parent(d.target.text).text, &parent) == 0 &&
           parent.st_dev != own.st_dev;
  cause = deliver(&d, stays);
  return settle(exists && !stays && nf_name_is_fixed(cause) ? deliver(&d, true) : cause, path,
                error);
}
