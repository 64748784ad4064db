/* The formula language. docs/model.md describes it for users. */
#ifndef NF_FORMULA_PARSE_H
#define NF_FORMULA_PARSE_H

#include "formula/graph.h"

typedef enum {
  NF_NAME,
  NF_NESTED_NAME, /* the same, within an aggregate */
  NF_QUOTED_NAME,
  NF_LAGGED_NAME,
  NF_PLAYER_NAME,
  NF_GROUP_NAME,
  NF_TEXT /* a label in quotes */
} nf_name_use;

typedef struct {
  nf_graph *graph;
  /* The node for a name, the index for a player's, or the kernel for a group's. NF_NO_NODE, with
   * the cause in `error`, if the name cannot be used so. */
  int (*resolve)(void *context, const char *name, nf_name_use use, int offset, nf_error *error);
  /* The same for the value of a node some rows earlier. */
  int (*lag)(void *context, int node, int steps, nf_error *error);
  void *context;
  bool nested;          /* the text stands within an aggregate */
  bool owns_parameters; /* within one, a parameter becomes the owner's, unless the shock is there
                           too */
  bool differentiates;  /* deriv() may stand here */
  int (*equal)(void *context, int left, int right); /* makes that comparison's node; may be NULL */
} nf_scope;

typedef struct {
  int node; /* a comparison becomes node ≥ 0, or node = 0 */
  bool equality;
  int error_offset; /* bytes into the text, on failure */
} nf_parsed;

/* With `comparison`, the text must be two formulas joined by <=, >= or =. The error holds the cause
 * alone. */
bool nf_parse(const char *text, bool comparison, const nf_scope *scope, nf_parsed *parsed,
              nf_error *error);

#endif
