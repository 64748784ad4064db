/* A start at whatever scale the parameters have. Each in turn is tried at every power of ten and at
 * the data's quartiles. */
#ifndef NF_OBJECTIVE_SCAN_H
#define NF_OBJECTIVE_SCAN_H

#include "objective/blocks.h"

/* Moves the running blocks to the best point. That depends on the order, so it begins with the
 * `first` of the `scanned` parameters: those that are not projected out and have no `start`. */
bool nf_scan_for_start(nf_blocks *blocks, size_t first, size_t *scanned, nf_error *error);

#endif
