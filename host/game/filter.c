#include "game/filter.h"

#include <math.h>

bool nf_filter_is_local(const nf_compiled_model *compiled, const nf_recipe *where, bool *read) {
  const nf_tape *tape = &where->plan.shared;
  bool local = true;
  for (int i = 0; i < tape->first[NF_CHANGES]; i++) {
    const nf_node *node = &compiled->graph.nodes[tape->nodes[i]];
    nf_operation operation = node->operation;
    local &= !nf_reads_other_rows(operation);
    if (operation != NF_COLUMN && operation != NF_DECISION && operation != NF_OBSERVED) continue;
    read[node->index] = true;
    local &= !nf_recipe_for(compiled, compiled->columns.items[node->index], NF_FOR_COLUMN);
  }
  return local;
}

bool nf_filter_rows(const nf_game *game, const bool *read, const double *conditions, bool strict,
                    const uint32_t *origins, bool *kept, nf_error *error) {
  for (size_t row = 0; row < game->panel->rows; row++) {
    kept[origins[row]] = isnan(conditions[row]) ? game->hypothetical : conditions[row] != 0;
    for (size_t c = 0;
         isnan(conditions[row]) && strict && !game->hypothetical && c < game->panel->column_count;
         c++) {
      if (read[c] && isnan(game->columns[c][row]))
        return nf_panel_reject(game->panel, row, (int)c, error,
                               "`where` needs this cell, but " NF_MISSING);
    }
  }
  return true;
}
