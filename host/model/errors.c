#include "model/errors.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* One that a bound or an equality fixes can normalise the utility as a number does. */
static bool is_normalised(const nf_compiled_model *compiled, const nf_role *role, int id) {
  int k = nf_role_parameter(role, id);
  bool fixed = k >= 0 && role->parameters[k].min == role->parameters[k].max;
  for (size_t i = 0; i < compiled->model->n_restrictions; i++) {
    const nf_restriction *rule = &compiled->restrictions[i];
    fixed |= rule->equality && rule->limit != 0 && rule->weights[id] != 0;
  }
  return fixed;
}

/* What a node would show if it were multiplied out. */
typedef struct {
  bool free; /* of parameters, as a whole */
  nf_anchor best_term;
} expansion;

static nf_anchor larger(nf_anchor a, nf_anchor b) {
  return a > b ? a : b;
}

static nf_anchor best_term(const nf_node *node, expansion left, expansion right) {
  switch (node->operation) {
    case NF_ADD:
    case NF_SUBTRACT: return larger(left.best_term, right.best_term);
    case NF_NEGATE:
    case NF_SUM:
    case NF_PAIRS:
    case NF_OWN:
    case NF_PICK: return left.best_term;
    case NF_DIVIDE:
      return left.best_term && right.free ? larger(left.best_term, right.best_term) : NF_NO_ANCHOR;
    case NF_MULTIPLY:
    case NF_GATE:
      return left.best_term && right.best_term ? larger(left.best_term, right.best_term)
                                               : NF_NO_ANCHOR;
    default: return NF_NO_ANCHOR;
  }
}

static nf_anchor anchor_of(const nf_compiled_model *compiled, const nf_role *role, expansion *of) {
  const nf_graph *graph = &compiled->graph;
  for (int n = 0; n < graph->count; n++) {
    const nf_node *node = &graph->nodes[n];
    expansion sides[2] = {{true, NF_NO_ANCHOR}, {true, NF_NO_ANCHOR}};
    if (node->left != NF_NO_NODE) sides[0] = of[node->left];
    if (node->right != NF_NO_NODE) sides[1] = of[node->right];
    of[n].free = node->operation == NF_PARAMETER ? is_normalised(compiled, role, node->index)
                                                 : sides[0].free && sides[1].free;
    of[n].best_term = !of[n].free    ? best_term(node, sides[0], sides[1])
                      : node->moving ? NF_DECISION_ANCHOR
                                     : NF_DATA_ANCHOR;
  }
  nf_anchor anchor = NF_NO_ANCHOR;
  for (int a = 0; a < compiled->decision_count; a++)
    anchor = larger(anchor, of[role->marginals[a]].best_term);
  return anchor;
}

const char *nf_decision_errors_obstacle(const nf_compiled_model *compiled) {
  if (nf_has_shock(compiled)) return "`shock` already says where the noise is; drop one of the two";
  if (compiled->observes)
    return "observed() would bring the decisions' noise into the equilibrium that is to explain "
           "them";
  return NULL;
}

bool nf_classify_conditions(nf_compiled_model *compiled, nf_error *error) {
  expansion *of = calloc((size_t)compiled->graph.count, sizeof *of);
  if (!of) return nf_out_of_memory(error);
  compiled->anchor = NF_DECISION_ANCHOR;
  for (size_t r = 0; compiled->nonlinear && !nf_has_shock(compiled) && r < compiled->role_count;
       r++) {
    nf_anchor own = anchor_of(compiled, &compiled->roles[r], of);
    if (own < compiled->anchor) compiled->anchor = own;
  }
  free(of);
  const char *obstacle = nf_asks_for_errors(compiled, NF_DECISION_ERRORS)
                             ? nf_decision_errors_obstacle(compiled)
                             : NULL;
  return !obstacle ||
         nf_source_reject(&compiled->source, nf_place_at("errors"), error, "%s", obstacle);
}

/* A parameter is linear if its slope holds neither itself nor an earlier such. */
bool nf_find_linear_parameters(const nf_compiled_model *compiled, bool *linear) {
  const nf_graph *graph = &compiled->graph;
  int d = compiled->decision_count;
  bool *reached = malloc((size_t)graph->count);
  memset(linear, false, compiled->parameters.count);
  for (int id = 0; reached && id < (int)compiled->parameters.count; id++) {
    memset(reached, 0, (size_t)graph->count);
    for (const nf_role *role = compiled->roles; role < compiled->roles + compiled->role_count;
         role++) {
      int k = nf_role_parameter(role, id);
      for (int a = 0; k >= 0 && a < d; a++)
        nf_graph_mark(graph, role->gradients[(1 + k) * d + a], true, reached);
    }
    linear[id] = true;
    for (int n = 0; n < graph->count; n++)
      linear[id] &= !(reached[n] && graph->nodes[n].operation == NF_PARAMETER &&
                      linear[graph->nodes[n].index]);
  }
  bool ok = reached;
  free(reached);
  return ok;
}
