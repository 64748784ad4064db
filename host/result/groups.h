/* An estimator's parameters and the quantities, each with all its values. */
#ifndef NF_RESULT_GROUPS_H
#define NF_RESULT_GROUPS_H

#include "result/view.h"

typedef struct {
  const char *owner, *status;
  double value, std_error, lower, upper; /* NaN where there is none */
} nf_estimated;

/* Of an Estimate or a Quantity. */
#define NF_ESTIMATED(row)                                                                         \
  ((nf_estimated){(row)->player, (row)->status, NF_OR_NAN(row, value), NF_OR_NAN(row, std_error), \
                  NF_OR_NAN(row, lower), NF_OR_NAN(row, upper)})

typedef struct {
  const char *name;
  bool is_quantity;
  size_t count, valued;  /* the second have a value */
  nf_estimated *entries; /* in the Result's order */
  nf_estimated *ranked;  /* by value; those without come last */
} nf_value_list;

typedef struct {
  size_t count;
  nf_value_list *items; /* the shared parameters, the others, and then the quantities */
} nf_value_lists;

/* Of the estimator that gives the parameters. Empty if memory ran out. */
nf_value_lists nf_group_estimates(const nf_view *view, nf_arena *arena);

static inline bool nf_is_shared(const nf_value_list *group) {
  return group->count == 1 && strcmp(group->entries->owner, "(all)") == 0;
}
static inline bool nf_is_in_doubt(const nf_estimated *entry) {
  return strcmp(entry->status, "ok") != 0 && strcmp(entry->status, "reference") != 0;
}

#endif
