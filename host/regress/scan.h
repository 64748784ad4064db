/* A start for the nonlinear search at whatever scale its parameters have. Each parameter in turn is
 * tried at every power of ten and at the data's quartiles, with those that enter linearly solved
 * for (variable projection). */
#ifndef NF_REGRESS_SCAN_H
#define NF_REGRESS_SCAN_H

#include "regress/arrangement.h"

typedef struct {
  const nf_game *game;
  const nf_arrangement *arrangement;
  double *beta; /* [columns]: any start, and then the best one found */
  /* The loss of each block at `beta`, NaN where it is undefined, once the parameters that are not
   * `held`, [the model's], have been solved for; those values go to `solved`.
   * False on an error. */
  bool (*project)(void *context, const bool *held, double *losses, double *solved);
  void *context;
} nf_scan;

/* Where it ends depends on their order, so it begins with the `first` of the `scanned` parameters:
 * those that enter nonlinearly and have no `start`. */
bool nf_scan_for_start(const nf_scan *scan, size_t columns, size_t first, size_t *scanned,
                       nf_error *error);

#endif
