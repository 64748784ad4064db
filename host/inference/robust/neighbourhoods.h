/* Which players of a network are near enough to depend on each other, for a network HAC variance
 * with a truncated kernel. */
#ifndef NF_INFERENCE_ROBUST_NEIGHBOURHOODS_H
#define NF_INFERENCE_ROBUST_NEIGHBOURHOODS_H

#include "base/numbering.h"
#include "table/network.h"

/* For each of `count` players, the places among them of those within the returned radius, over
 * links in either direction. That is the greatest at which one has about √count within it. 0 if the
 * network is too dense for any, or memory ran out. */
size_t nf_find_neighbourhoods(const nf_network *network, const uint32_t *players, size_t count,
                              nf_arena *arena, nf_members *near);

#endif
