/* The order of rounds that no time column sorts, from the numbers or dates that name them. */
#ifndef NF_TABLE_ORDER_H
#define NF_TABLE_ORDER_H

#include "table/layout.h"

/* The table's rows, with their rounds numbered by first appearance. */
typedef struct {
  const nf_table *table;
  const nf_layout *layout;
  size_t rounds, players;
  const uint32_t *round, *player; /* [the table's rows] */
} nf_round_keys;

/* Each array is [rounds], or NULL. */
typedef struct {
  double *rank;  /* to sort by; NULL for the file's order */
  double *clock; /* the time that the names tell, in any unit */
  bool ordered;  /* no player is in two rounds at one such time */
} nf_round_order;

bool nf_order_rounds(const nf_round_keys *keys, nf_arena *arena, nf_round_order *order,
                     nf_error *error);

#endif
