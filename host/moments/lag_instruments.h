/* What stands in for a lagged decision, which moves with a player's lasting taste. */
#ifndef NF_MOMENTS_LAG_INSTRUMENTS_H
#define NF_MOMENTS_LAG_INSTRUMENTS_H

#include "moments/instruments.h"

/* The lags of the exogenous columns, which hold even where shocks last, if they are strong in most
 * blocks. Otherwise forward deviations, unless players have blocks of their own or too few rows for
 * them. Otherwise the lagged decision itself. */
bool nf_choose_instrument_set(const nf_game_view *view, const nf_arrangement *arrangement,
                              const nf_residuals *residuals, const nf_parallel *parallel,
                              nf_instrument_set *set, nf_error *error);

#endif
