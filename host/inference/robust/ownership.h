/* A parameter's value that has rows in only one part of a split is that part's own, as a firm's
 * slope is the firm's. Leaving the part out says nothing of it, whether it is stored as an effect
 * or as a column. So the split's variance is found with such values partialled out. */
#ifndef NF_INFERENCE_ROBUST_OWNERSHIP_H
#define NF_INFERENCE_ROBUST_OWNERSHIP_H

#include "inference/robust/intervals.h"

/* Whether all the block's rows that have the value lie in one part: into `owned`, [parameters].
 * False if memory ran out, as for the next. */
bool nf_mark_owned(const nf_panel_structure *structure, const nf_residuals *r,
                   const nf_split *split, bool *owned);

/* The uncertainty's coordinates that no owned value moves. Its basis stays NULL if none is owned.
 */
bool nf_find_shared_subspace(const nf_panel_structure *structure, const nf_residuals *r,
                             const nf_split *split, const nf_uncertainty *u, nf_arena *arena,
                             nf_subspace *shared);

#endif
