#include "model/columns.h"

#include <stdlib.h>

int nf_remember_name(nf_arena *arena, nf_names *names, nf_place **places, const char *name,
                     nf_place place) {
  size_t known = names->count;
  int index = nf_names_add(names, arena, name);
  if (index < 0 || (size_t)index < known) return index;
  nf_place *grown = nf_arena_grow(arena, *places, known, sizeof place);
  if (!grown) return -1;
  grown[known] = place;
  *places = grown;
  return index;
}

int nf_model_want_column(nf_compiled_model *compiled, const char *name, nf_place place) {
  size_t known = compiled->columns.count;
  int index =
      nf_remember_name(compiled->arena, &compiled->columns, &compiled->column_places, name, place);
  if (index < 0 || (size_t)index < known) return index;
  compiled->column_kinds =
      nf_arena_grow(compiled->arena, compiled->column_kinds, known, sizeof *compiled->column_kinds);
  compiled->column_needed = nf_arena_grow(compiled->arena, compiled->column_needed, known,
                                          sizeof *compiled->column_needed);
  compiled->column_coded =
      nf_arena_grow(compiled->arena, compiled->column_coded, known, sizeof *compiled->column_coded);
  compiled->column_partner = nf_arena_grow(compiled->arena, compiled->column_partner, known,
                                           sizeof *compiled->column_partner);
  if (compiled->arena->failed) return -1;
  compiled->column_partner[index] = -1;
  compiled->column_kinds[index] = index < compiled->decision_count ? NF_NUMBERS : NF_COMPARED;
  return index;
}

/* The column whose value the node is, in whichever row; or -1. */
static int column_behind(const nf_compiled_model *compiled, int id) {
  while (id != NF_NO_NODE) {
    const nf_node *node = &compiled->graph.nodes[id];
    if (node->operation == NF_COLUMN) return node->index;
    id = node->operation == NF_OWN   ? node->left
         : node->operation == NF_LAG ? compiled->lags[node->index].node
                                     : NF_NO_NODE;
  }
  return -1;
}

static bool is_text(const nf_compiled_model *compiled, int id) {
  return id != NF_NO_NODE && compiled->texts.count > 0 &&
         compiled->graph.nodes[id].operation == NF_CONSTANT &&
         nf_is_text_code(compiled->graph.nodes[id].value);
}

int nf_model_equal(nf_compiled_model *compiled, int left, int right) {
  nf_graph *graph = &compiled->graph;
  int text = is_text(compiled, left) ? left : right;
  int other = text == left ? right : left;
  int column = is_text(compiled, text) ? column_behind(compiled, other) : -1;
  const pb_value_labels *set = column < 0 ? NULL
                                          : nf_labels_of_column(compiled->purpose.value_labels,
                                                                compiled->columns.items[column]);
  int any = NF_NO_NODE;
  for (size_t i = 0; set && set->by_code && i < set->n_codes; i++) {
    if (nf_label_code(set->labels[i]) != graph->nodes[text].value) continue;
    int own = nf_binary(graph, NF_EQUAL, other, nf_constant(graph, nf_label_code(set->codes[i])));
    any = any == NF_NO_NODE ? own : nf_binary(graph, NF_ADD, any, own);
  }
  return any == NF_NO_NODE ? nf_binary(graph, NF_EQUAL, left, right) : any;
}

static void use_as(nf_compiled_model *compiled, int id, nf_column_kind kind, bool gives_label) {
  int column = column_behind(compiled, id);
  if (column < 0 || (gives_label && compiled->column_kinds[column] == NF_LABELS)) return;
  if (kind > compiled->column_kinds[column]) compiled->column_kinds[column] = kind;
}

bool nf_model_note_uses(nf_compiled_model *compiled, int root, bool gives_label) {
  bool *reached = calloc((size_t)root + 1, sizeof *reached);
  compiled->arena->failed |= !reached;
  bool sound = reached && (gives_label || !is_text(compiled, root));
  if (sound) nf_graph_mark(&compiled->graph, root, true, reached);
  if (sound) use_as(compiled, root, gives_label ? NF_LABELS : NF_NUMBERS, gives_label);
  for (int n = 0; sound && n <= root; n++) {
    const nf_node *node = &compiled->graph.nodes[n];
    const int operands[] = {node->left, node->right};
    for (size_t i = 0; i < 2 && reached[n] && node->operation != NF_OWN; i++) {
      int other = operands[!i];
      bool equal = node->operation == NF_EQUAL;
      bool quoted = equal && compiled->texts.count > 0 &&
                    compiled->graph.nodes[other].operation == NF_CONSTANT;
      use_as(compiled, operands[i],
             !equal                                          ? NF_NUMBERS
             : is_text(compiled, other)                      ? NF_LABELS
             : quoted || column_behind(compiled, other) >= 0 ? NF_COMPARED
                                                             : NF_NUMBERS,
             gives_label);
      int column = column_behind(compiled, operands[i]);
      if (equal && column >= 0 && compiled->graph.nodes[other].operation == NF_CONSTANT &&
          !is_text(compiled, other))
        compiled->column_coded[column] = true;
      if (equal && column >= 0 && column_behind(compiled, other) >= 0 &&
          column_behind(compiled, other) != column)
        compiled->column_partner[column] = column_behind(compiled, other);
      sound &= equal || gives_label || !is_text(compiled, operands[i]);
    }
  }
  free(reached);
  return sound;
}
