/* Where an output goes, and who may read it. Functions that give an int give 0 or an errno. */
#ifndef NF_BASE_DESTINATION_H
#define NF_BASE_DESTINATION_H

#include <limits.h>
#include <stdbool.h>

/* Starts the name of whatever is not yet whole. */
#define NF_DRAFT_PREFIX ".partial-"

typedef struct {
  char text[PATH_MAX];
} nf_path;

int nf_path_join(nf_path *out, const char *head, const char *separator, const char *tail);

/* Where `path` really is, so that a symbolic link stays one. */
int nf_path_resolve(const char *path, nf_path *target);

nf_path nf_path_parent(const char *path);

int nf_make_parents(const char *path);

/* An unused name in the folder. */
int nf_draft_name(const char *folder, nf_path *draft);

/* Tries whether something can be made in the folder, or else in the nearest that is there. */
int nf_probe_folder(const char *folder);

/* The open descriptor that a path such as /dev/stdout or /dev/fd/3 names, or -1. */
int nf_descriptor_named(const char *path);

/* Gives the open file or folder the owner, group, mode and ACL of `earlier`, if that exists. Where
 * the group cannot be kept, the new one gets no rights. */
int nf_inherit_access(int file, const char *earlier);

/* Waits until the disk has the folder's names. */
int nf_sync_folder(const char *folder);

/* Whether the cause says that a name cannot be replaced, though its content may be. */
bool nf_name_is_fixed(int cause);

#endif
