/* Leaving out the rows, or whole rounds, that have missing values. */
#ifndef NF_TABLE_DROP_H
#define NF_TABLE_DROP_H

#include "table/panel.h"

typedef enum { NF_DROP_NOTHING, NF_DROP_ROWS, NF_DROP_ROUNDS } nf_drop_rule;

/* Drops for a missing round, player, time, pool, cluster or fixed flag. Adds to `*dropped` rows. */
bool nf_table_drop_unlabelled(nf_table *table, const nf_layout *layout, nf_drop_rule rule,
                              size_t *dropped, nf_error *error);

/* Drops for the rows that are marked. A round left empty goes too. Adds to `*dropped` rows. */
bool nf_panel_drop(nf_panel *panel, const bool *marked, nf_drop_rule rule, size_t *dropped,
                   nf_error *error);

/* How many rounds have both rows that are kept and rows that are not. */
size_t nf_count_split_rounds(const nf_table *table, const nf_layout *layout, const bool *kept);

/* Takes the players and pools that have no row out of the lists. The panel's network must be linked
 * again. False if memory ran out. */
bool nf_forget_absent_players(nf_panel *panel);

#endif
