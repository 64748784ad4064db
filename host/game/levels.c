#include "game/levels.h"

#include <string.h>

/* Shorter names, and numbered ones, differ by a character on purpose. */
enum { SHORTEST_MISSPELLED = 4 };

static bool check_level(const nf_compiled_model *compiled, const nf_table *table, int column,
                        const char *text, nf_error *error) {
  const char *name = compiled->columns.items[column];
  int at = nf_recipe_for(compiled, name, NF_FOR_COLUMN) ? NF_NO_COLUMN : nf_table_find(table, name);
  if (at < 0 || table->has_invalid_text) return true;
  for (size_t row = 0; row < table->rows; row++) {
    if (strcmp(nf_table_cell(table, row, (size_t)at), text) == 0) return true;
  }
  nf_nearest nearest = {.wanted = text};
  for (size_t row = 0; row < table->rows; row += 1 + row / 10000)
    nf_nearest_offer(&nearest, nf_table_cell(table, row, (size_t)at));
  bool plain = strlen(text) >= SHORTEST_MISSPELLED && !strpbrk(text, "0123456789 _");
  if (nearest.distance > plain) {
    nf_note(table->notes,
            "No row of %s has the %.60s '%.60s', so a comparison with it is never true.",
            table->name, name, text);
    return true;
  }
  return nf_source_reject(&compiled->source, compiled->column_places[column], error,
                          "no row of %s has the %.60s '%.60s'; did you mean '%.60s'?", table->name,
                          name, text, nearest.best);
}

bool nf_check_levels(const nf_compiled_model *compiled, const nf_table *table, nf_error *error) {
  const nf_node *nodes = compiled->graph.nodes;
  for (size_t i = 0; !compiled->purpose.hypothetical && i < compiled->texts.count; i++) {
    const char *text = compiled->texts.items[i];
    double code = nf_label_code(text);
    for (const nf_node *node = nodes; nf_is_text_code(code) && node < nodes + compiled->graph.count;
         node++) {
      if (node->operation != NF_EQUAL) continue;
      bool is_left = nodes[node->left].operation == NF_CONSTANT;
      const nf_node *constant = &nodes[is_left ? node->left : node->right];
      const nf_node *other = &nodes[is_left ? node->right : node->left];
      if (constant->operation == NF_CONSTANT && constant->value == code &&
          other->operation == NF_COLUMN && !check_level(compiled, table, other->index, text, error))
        return false;
    }
  }
  return true;
}
