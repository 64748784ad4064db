/* Leaving out the rows, or whole rounds, that have missing values. */
#ifndef NF_TABLE_DROP_H
#define NF_TABLE_DROP_H

#include "table/panel.h"

typedef enum { NF_DROP_NOTHING, NF_DROP_ROWS, NF_DROP_ROUNDS } nf_drop_rule;

#define NF_NOTHING_LEFT "%s: no row is left once those with missing values are dropped"

/* Whether it lacks its round, player, time or pool; or, unless the layout is lenient, its cluster
 * or its fixed flag. */
bool nf_row_is_unlabelled(const nf_table *table, const nf_layout *layout, size_t row);

/* The rows that share their round with a marked one, and if `by_player` their player too. NULL if
 * memory ran out. */
bool *nf_mark_alike(const nf_table *table, const nf_layout *layout, bool by_player,
                    const bool *marked, nf_arena *arena);

/* Drops for the rows that are marked. A round left empty goes too. */
bool nf_panel_drop(nf_panel *panel, const bool *marked, nf_drop_rule rule, nf_error *error);

/* Takes the players and pools that have no row out of the lists. The panel's network must be linked
 * again. False if memory ran out. */
bool nf_forget_absent_players(nf_panel *panel);

#endif
