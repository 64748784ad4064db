/* The one place that knows which column a parameter has. Rows are in one block if they share any
 * value. A parameter with several levels in a block is an effect, and has no columns, if nothing
 * limits it and its term holds no decision. Under errors in the decisions, players who interact
 * move each other's residuals: they share a block, and it has no effects. */
#ifndef NF_REGRESS_ARRANGEMENT_H
#define NF_REGRESS_ARRANGEMENT_H

#include "regress/columns.h"
#include "regress/terms.h"

typedef struct nf_arrangement {
  size_t count, effect_count;
  nf_columns *blocks;
  uint32_t *block_of;   /* [rows] */
  uint32_t *slot_block; /* [θ] */
  uint32_t *place;      /* [θ]: among its block's columns, or among its effects */
  bool is_effect[NF_MAX_PARAMETERS], lags_a_decision[NF_MAX_PARAMETERS];
  nf_term_kind kinds[NF_MAX_PARAMETERS];
  const bool *binding;
  bool has_curved_effects; /* other parameters' columns depend on their values */
  bool by_pool;            /* each pool has its own parameters, and is the block with its number */
} nf_arrangement;

/* Where it has a value, which may be labelled by another arrangement of the same game. */
typedef struct {
  size_t block, place;
  bool is_effect;
} nf_position;

static inline nf_position nf_position_of(const nf_arrangement *arrangement, const nf_label *label) {
  return (nf_position){arrangement->slot_block[label->slot], arrangement->place[label->slot],
                       arrangement->is_effect[label->id]};
}

/* `zeros`, [θ] or NULL, marks values that are fixed at 0. A bound that does not bind changes no
 * fit, so many levels are effects in spite of one, unless it is `binding`, [parameters]. The caller
 * then checks the estimates. NULL takes all to be. */
bool nf_arrange(const nf_game_view *view, const bool *zeros, const bool *binding, nf_arena *arena,
                nf_arrangement *arrangement, nf_error *error);

#endif
