/* The mean of the noise given the columns, where one of them is endogenous. */
#ifndef NF_FIT_RECORD_NOISE_MEAN_H
#define NF_FIT_RECORD_NOISE_MEAN_H

#include "game/view.h"
#include "message/draft.h"

/* Regresses `values`, [training rows][decisions], on the columns, in the rows that have
 * `residuals`. It leaves in them what the conditions' own columns do not explain. */
void nf_record_noise_mean(const nf_draft *draft, const nf_game_view *view, const double *residuals,
                          nf_arena *scratch, double *values, pb_noise_law *law);

#endif
