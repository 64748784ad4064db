/* Instruments for a lagged decision, where tastes last (Arellano and Bover). A row's forward
 * deviation is its noise less what the later rows of its player say of the effects. That holds no
 * effect, and no noise from before the row, so a lagged decision is a valid instrument for it. Here
 * the transposed deviations are applied to the instrument, and the rows stay as they are. */
#ifndef NF_MOMENTS_FORWARD_DEVIATIONS_H
#define NF_MOMENTS_FORWARD_DEVIATIONS_H

#include "base/numbering.h"
#include "regress/residuals.h"

typedef struct {
  const nf_residuals *r;
  nf_numbering players;
  nf_members members; /* of each */
  size_t width;       /* the effects of each: a constant, and any slopes of its own */
  double *rotations;  /* [observations][width][2]: Givens's cosines and sines */
} nf_deviations;

/* False if memory ran out. */
bool nf_deviations_create(const nf_panel *panel, const nf_residuals *r, nf_arena *arena,
                          nf_deviations *forward);

/* Takes from a weighted column the mean of the player's earlier rows, which frees it of the effect
 * and makes it far stronger (Hayakawa). */
void nf_subtract_earlier(const nf_deviations *forward, double *column);

/* Turns a column into the instrument whose product with the noise is its own with the deviations.
 */
void nf_instrument_deviations(const nf_deviations *forward, double *column);

/* Rotates the rows of [observations][columns] into their deviations. A player's last rows get its
 * effects' part. A score is then its own period's, as a variance over periods needs. */
void nf_deviate_forward(const nf_deviations *forward, double *matrix, size_t columns);

#endif
