/* Many decisions at their least or greatest value, with no bound there. */
#ifndef NF_FIT_PILES_H
#define NF_FIT_PILES_H

#include "game/view.h"
#include "regress/residuals.h"

typedef struct {
  const nf_game_view *view;
  const nf_residuals *residuals;
  size_t count;
} nf_fitted_rows;

/* The share is 0 for none. */
typedef struct {
  double value, share;
} nf_pile;

nf_pile nf_find_pile(nf_fitted_rows fitted, size_t decision, bool greatest);
/* Refuses any. */
bool nf_check_piles(nf_fitted_rows fitted, nf_error *error);

#endif
