/* Rows that a fit leaves out: by `where`, for a missing value, or for a weight of 0. They played,
 * so they stay in the panel for as long as another row's aggregate reads them. */
#ifndef NF_GAME_LEFT_OUT_H
#define NF_GAME_LEFT_OUT_H

#include "game/reading.h"

/* What an aggregate makes of such a row. It is absent from a model that has none. */
typedef enum { NF_IN_DOUBT, NF_PRESENT, NF_ABSENT } nf_presence;

nf_presence nf_presence_of(const nf_compiled_model *compiled);
nf_drop_rule nf_drop_rule_of(const pb_model *model);

/* Whether an absent row must go before lag() reads the rows, since an aggregate there would see it.
 */
bool nf_is_hidden_from_lags(const nf_compiled_model *compiled);

/* Ends a message on why a row is left out. It is false. */
bool nf_ask_for_left_out(const nf_compiled_model *compiled, nf_error *error);

/* Leaves those rows out, once lag() has read them. */
bool nf_drop_marked(const nf_compiled_model *compiled, const bool *marked, nf_panel *panel,
                    nf_arena *arena, nf_error *error);

/* Of the rows that `where` marked in `left_out`, keeps those that are present and seen. */
bool nf_settle_excluded(const nf_compiled_model *compiled, nf_panel *panel, nf_arena *arena,
                        nf_error *error);

/* By format.missing, drops the table's rows that lack a name or a time. */
bool nf_drop_unlabelled(const nf_compiled_model *compiled, const nf_layout *layout, nf_table *table,
                        size_t *dropped, nf_error *error);

/* Leaves out the rows that weigh 0 and, by format.missing, those that lack what the formulas need.
 */
bool nf_drop_incomplete(const nf_compiled_model *compiled, nf_panel *panel, nf_reading *reading,
                        nf_arena *arena, nf_error *error);

#endif
