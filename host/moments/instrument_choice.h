/* The default instruments that depend on the data: what stands in for a lagged decision, which
 * moves with a player's lasting taste, and whether the fixed rows' decisions serve. */
#ifndef NF_MOMENTS_INSTRUMENT_CHOICE_H
#define NF_MOMENTS_INSTRUMENT_CHOICE_H

#include "moments/instruments.h"

/* For a lag: those of the exogenous columns, which hold even where shocks last, if they are strong
 * in most blocks. Otherwise forward deviations, unless players have blocks of their own or too few
 * rows for them. Otherwise the lagged decision itself. */
bool nf_choose_instrument_set(const nf_game_view *view, const nf_arrangement *arrangement,
                              const nf_residuals *residuals, const nf_parallel *parallel,
                              nf_instrument_set *set, nf_error *error);

#endif
