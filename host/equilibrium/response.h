/* Comparative statics: how a round's equilibrium moves with its marginal utilities. */
#ifndef NF_EQUILIBRIUM_RESPONSE_H
#define NF_EQUILIBRIUM_RESPONSE_H

#include "equilibrium/round_batch.h"

/* Whether the lanes' own linearisation serves for a round that they solved. */
bool nf_lanes_respond(const nf_compiled_model *compiled);

/* Turns a rise in the marginal utilities of the frame's round r, [its rows][decisions], into the
 * move of its decisions. The round was solved `in_lanes`, or else was the solver's last. False
 * where the equilibrium has no derivative. */
bool nf_batch_respond(nf_round_batch *batch, size_t r, bool in_lanes, double *change);

#endif
