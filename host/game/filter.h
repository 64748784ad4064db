/* The model's `where`. */
#ifndef NF_GAME_FILTER_H
#define NF_GAME_FILTER_H

#include "game/game.h"

/* Whether it reads each row alone. `read`, [the compiled model' columns], gets those that it names.
 */
bool nf_filter_is_local(const nf_compiled_model *compiled, const nf_recipe *where, bool *read);

/* From its value in each row of the game, to `kept` in the order of `origins`. Where it has no
 * value, a what-if keeps the row and a fit leaves it out; if `strict`, a missing cell is an error.
 */
bool nf_filter_rows(const nf_game *game, const bool *read, const double *conditions, bool strict,
                    const uint32_t *origins, bool *kept, nf_error *error);

#endif
