/* How the spread of the noise differs between rows: log-linear in the numeric columns, with a term
 * for each player and for each level of the other columns. A part is kept only if a test finds it.
 */
#ifndef NF_FORECAST_SPREAD_H
#define NF_FORECAST_SPREAD_H

#include "game/aliases.h"
#include "game/view.h"

enum { NF_MOST_NOISE_COLUMNS = 16 };

/* The first columns that the conditions read as numbers, or else as labels or levels. Returns how
 * many, or 0 if memory ran out, which shows in the arena. */
int nf_list_noise_columns(const nf_compiled_model *compiled, bool numeric, nf_arena *scratch,
                          int columns[NF_MOST_NOISE_COLUMNS]);

/* From |residual| in each training row, which is NaN where there is none. `sizes` is overwritten.
 * Returns whether the spread differs. A failed allocation shows in the arena. */
bool nf_fit_spread(const nf_game_view *view, double *sizes, nf_arena *arena, pb_spread *spread);

/* The logarithm of each row's spread, into [rows]. A column or level that is unknown adds nothing.
 * False if memory ran out. */
bool nf_log_spreads(const pb_spread *spread, const nf_game *game, nf_aliases aliases, double *logs);

#endif
