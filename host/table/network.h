/* Directed, weighted links between the players of a panel. */
#ifndef NF_TABLE_NETWORK_H
#define NF_TABLE_NETWORK_H

#include "base/names.h"
#include "message/schema.h"
#include "sheet/table.h"

/* Player i's links are start[i]..start[i + 1] − 1, in the order of their other ends. */
typedef struct {
  uint32_t *start, *other;
  double *weight;  /* NULL where all are 1 */
  double *reverse; /* of the link that runs the other way, or 0; only in `out` */
} nf_adjacency;

typedef struct {
  size_t players, links;
  nf_adjacency out, in;
} nf_network;

/* The players that links may name. A link to or from one that is only `known` is passed over. */
typedef struct {
  const char *const *names;
  size_t count;
  const nf_names *known; /* may be NULL */
  const char *data_name;
  const pb_value_labels *labels; /* of the players' column, or NULL */
  nf_notes *notes;
} nf_linkable;

/* Both are NULL on failure. */
const nf_network *nf_network_read(const nashfit_file *file, const pb_model *model,
                                  nf_linkable players, nf_arena *arena, nf_error *error);
const nf_network *nf_network_restore(const pb_result *result, nf_linkable players, nf_arena *arena,
                                     nf_error *error);

/* NULL if memory ran out. */
pb_links *nf_network_store(const nf_network *network, nf_arena *arena);

#endif
