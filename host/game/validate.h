/* Checks each row of the data against the model, and names the cell or the step at fault. */
#ifndef NF_GAME_VALIDATE_H
#define NF_GAME_VALIDATE_H

#include "game/game.h"

/* Checks every row against the compiled model, and finds the rows without history. */
bool nf_game_validate(nf_game *game, nf_error *error);
/* Says why `node` is not finite in a row of the frame's round. True, with no error, if the cause
 * is only a lag() without history. */
bool nf_game_excuse(const nf_game *game, const nf_frame *frame, int node, size_t row,
                    nf_error *error);

#endif
