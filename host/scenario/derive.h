/* One scenario from another, by some changes that are made at once. */
#ifndef NF_SCENARIO_DERIVE_H
#define NF_SCENARIO_DERIVE_H

#include "scenario/question.h"

typedef struct {
  const nf_change *changes;
  size_t count;
  int stage;           /* see nf_replacement */
  size_t first_recipe; /* among the purpose's changes */
  const nf_network *network;
  const nf_game *like; /* whose levels the parameters get */
  bool *moved;         /* [count], or NULL: whether each altered anything, as far as is known */
} nf_step;

/* Whether the change goes into the formulas: it is to a parameter, a definition or a shock. */
bool nf_is_replacement(const nf_what_if *what_if, const char *name);

/* Into a zeroed scenario. */
bool nf_derive_scenario(const nf_what_if *what_if, const nf_scenario *from, nf_step step,
                        nf_scenario *scenario, nf_error *error);

/* The same from the table after the change, with nothing else changed. */
bool nf_scenario_of_other_table(const nf_what_if *what_if, nf_scenario *scenario, nf_error *error);

#endif
