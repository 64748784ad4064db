/* Reading the training rows into their blocks' residuals. */
#ifndef NF_REGRESS_ROWS_H
#define NF_REGRESS_ROWS_H

#include "base/parallel.h"
#include "regress/residuals.h"

static inline bool nf_reads_kinks(const nf_game_view *view) {
  return view->reach || (view->game->compiled->kinked && !view->decision_errors);
}

/* The blocks have their room. `hessians` is [blocks], and its lists go in `scratch`. */
bool nf_read_rows(const nf_game_view *view, const nf_arrangement *arrangement, const double *theta,
                  const nf_parallel *parallel, nf_residuals *residuals, nf_hessians *hessians,
                  nf_arena *scratch, nf_error *error);

#endif
