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

int nf_rules_want_column(nf_rules *rules, const char *name, nf_place place) {
  size_t known = rules->columns.count;
  int index = nf_remember_name(rules->arena, &rules->columns, &rules->column_places, name, place);
  if (index < 0 || (size_t)index < known) return index;
  rules->column_kinds =
      nf_arena_grow(rules->arena, rules->column_kinds, known, sizeof *rules->column_kinds);
  rules->column_needed =
      nf_arena_grow(rules->arena, rules->column_needed, known, sizeof *rules->column_needed);
  rules->column_coded =
      nf_arena_grow(rules->arena, rules->column_coded, known, sizeof *rules->column_coded);
  if (rules->arena->failed) return -1;
  rules->column_kinds[index] = index < rules->decision_count ? NF_NUMBERS : NF_COMPARED;
  return index;
}

/* The column whose value the node is, in whichever row; or -1. */
static int column_behind(const nf_rules *rules, int id) {
  while (id != NF_NO_NODE) {
    const nf_node *node = &rules->graph.nodes[id];
    if (node->operation == NF_COLUMN) return node->index;
    id = node->operation == NF_OWN   ? node->left
         : node->operation == NF_LAG ? rules->lags[node->index].node
                                     : NF_NO_NODE;
  }
  return -1;
}

static bool is_text(const nf_rules *rules, int id) {
  return id != NF_NO_NODE && rules->texts.count > 0 &&
         rules->graph.nodes[id].operation == NF_CONSTANT &&
         nf_is_text_code(rules->graph.nodes[id].value);
}

static void use_as(nf_rules *rules, int id, nf_column_kind kind, bool gives_label) {
  int column = column_behind(rules, id);
  if (column < 0 || (gives_label && rules->column_kinds[column] == NF_LABELS)) return;
  if (kind > rules->column_kinds[column]) rules->column_kinds[column] = kind;
}

bool nf_rules_note_uses(nf_rules *rules, int root, bool gives_label) {
  bool *reached = calloc((size_t)root + 1, sizeof *reached);
  rules->arena->failed |= !reached;
  bool sound = reached && (gives_label || !is_text(rules, root));
  if (sound) nf_graph_mark(&rules->graph, root, true, reached);
  if (sound) use_as(rules, root, gives_label ? NF_LABELS : NF_NUMBERS, gives_label);
  for (int n = 0; sound && n <= root; n++) {
    const nf_node *node = &rules->graph.nodes[n];
    const int operands[] = {node->left, node->right};
    for (size_t i = 0; i < 2 && reached[n] && node->operation != NF_OWN; i++) {
      int other = operands[!i];
      bool equal = node->operation == NF_EQUAL;
      bool quoted =
          equal && rules->texts.count > 0 && rules->graph.nodes[other].operation == NF_CONSTANT;
      use_as(rules, operands[i],
             !equal                                       ? NF_NUMBERS
             : is_text(rules, other)                      ? NF_LABELS
             : quoted || column_behind(rules, other) >= 0 ? NF_COMPARED
                                                          : NF_NUMBERS,
             gives_label);
      int column = column_behind(rules, operands[i]);
      if (equal && column >= 0 && rules->graph.nodes[other].operation == NF_CONSTANT &&
          !is_text(rules, other))
        rules->column_coded[column] = true;
      sound &= equal || gives_label || !is_text(rules, operands[i]);
    }
  }
  free(reached);
  return sound;
}
