/* Fixed rows did not choose, so their decisions are exogenous, and they move their rivals'. Each
 * term that holds a decision gets two instruments from them: the term itself, were all who choose
 * at the mean of the fixed rows that they meet, or at those rows' part of the mean of all. */
#ifndef NF_MOMENTS_FIXED_ROWS_H
#define NF_MOMENTS_FIXED_ROWS_H

#include "regress/arrangement.h"

enum { NF_FIXED_PROXIES = 2 };

/* Whether the parameter's term has them. */
bool nf_takes_fixed_rows(const nf_game_view *view, const nf_arrangement *arrangement, int id);

/* [*count][training rows], for all that do; NaN in a row that meets no fixed one. Parameters
 * within a term are at their starts. False if memory ran out. */
bool nf_instrument_by_fixed_rows(const nf_game_view *view, const nf_arrangement *arrangement,
                                 nf_arena *arena, double **columns, size_t *count);

/* Whether those of one round nearly always have the same first decision. */
bool nf_fixed_rows_share_a_level(const nf_game_view *view);

#endif
