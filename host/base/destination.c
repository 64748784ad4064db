#include "base/destination.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/xattr.h>
#include <unistd.h>

#include "base/token.h"

enum { MOST_LINKS = 16, ACL_BYTES = 4096 };

int nf_path_join(nf_path *out, const char *head, const char *separator, const char *tail) {
  int length = snprintf(out->text, sizeof out->text, "%s%s%s", head, separator, tail);
  return length >= 0 && (size_t)length < sizeof out->text ? 0 : ENAMETOOLONG;
}

int nf_path_resolve(const char *path, nf_path *target) {
  if (!realpath(path, target->text) &&
      (errno == ENAMETOOLONG || nf_path_join(target, path, "", "")))
    return ENAMETOOLONG;
  for (size_t end = strlen(target->text); end > 1 && target->text[end - 1] == '/'; end--)
    target->text[end - 1] = '\0';
  return target->text[0] ? 0 : ENOENT;
}

nf_path nf_path_parent(const char *path) {
  nf_path parent = {"."};
  const char *slash = strrchr(path, '/');
  if (slash)
    (void)snprintf(parent.text, sizeof parent.text, "%.*s", (int)(slash - path) + (slash == path),
                   path);
  return parent;
}

int nf_make_parents(const char *path) {
  nf_path copy;
  if (nf_path_join(&copy, path, "", "")) return ENAMETOOLONG;
  for (char *slash = strchr(copy.text + 1, '/'); slash; slash = strchr(slash + 1, '/')) {
    *slash = '\0';
    int cause = access(copy.text, F_OK) == 0 || mkdir(copy.text, 0777) == 0 ? 0 : errno;
    *slash = '/';
    if (cause && cause != EEXIST) return cause;
  }
  return 0;
}

int nf_draft_name(const char *folder, nf_path *draft) {
  char token[17];
  return nf_random_token(token, sizeof token)
             ? nf_path_join(draft, folder, "/" NF_DRAFT_PREFIX, token)
             : EAGAIN;
}

int nf_probe_folder(const char *folder) {
  nf_path at;
  nf_path probe;
  int cause = nf_path_resolve(folder, &at);
  while (!cause && strcmp(at.text, ".") != 0 && access(at.text, F_OK) != 0 && errno == ENOENT)
    at = nf_path_parent(at.text);
  if (!cause) cause = nf_draft_name(at.text, &probe);
  if (cause) return cause;
  if (mkdir(probe.text, 0700) != 0) return errno;
  (void)rmdir(probe.text);
  return 0;
}

int nf_descriptor_named(const char *path) {
  nf_path own;
  nf_path at;
  if (!realpath("/proc/self/fd", own.text) || nf_path_join(&at, path, "", "")) return -1;
  for (int links = 0; links < MOST_LINKS; links++) {
    nf_path next = {""};
    nf_path folder;
    if (readlink(at.text, next.text, sizeof next.text - 1) < 0 ||
        !realpath(nf_path_parent(at.text).text, folder.text))
      break;
    if (strcmp(folder.text, own.text) == 0) return (int)strtol(basename(at.text), NULL, 10);
    if (nf_path_join(&at, next.text[0] == '/' ? "" : folder.text, "/", next.text)) break;
  }
  return -1;
}

int nf_inherit_access(int file, const char *earlier) {
  static const char *const lists[] = {"system.posix_acl_access", "system.posix_acl_default"};
  struct stat facts;
  if (stat(earlier, &facts) != 0) return 0;
  bool grouped =
      fchown(file, facts.st_uid, facts.st_gid) == 0 || fchown(file, (uid_t)-1, facts.st_gid) == 0;
  for (size_t i = 0; i < 2; i++) {
    char list[ACL_BYTES];
    ssize_t size = getxattr(earlier, lists[i], list, sizeof list);
    (void)(size > 0 ? fsetxattr(file, lists[i], list, (size_t)size, 0)
                    : fremovexattr(file, lists[i]));
  }
  /* Some file systems have no modes. */
  return fchmod(file, facts.st_mode & (grouped ? 03777U : 01707U)) == 0 || errno == EPERM ||
                 errno == ENOTSUP
             ? 0
             : errno;
}

int nf_sync_folder(const char *folder) {
  int file = open(folder, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
  if (file < 0) return errno == EACCES ? 0 : errno;
  int cause = fsync(file) == 0 || errno == EINVAL ? 0 : errno;
  (void)close(file);
  return cause;
}

bool nf_name_is_fixed(int cause) {
  return cause == EACCES || cause == EPERM || cause == EROFS || cause == EBUSY || cause == EXDEV;
}
