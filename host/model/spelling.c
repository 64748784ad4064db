#include "model/spelling.h"

#include <string.h>

#include "base/ascii.h"
#include "base/number.h"
#include "table/labels.h"

enum { LONGEST = 120, SUM = 1, PRODUCT, POWER, ATOM };

typedef struct {
  const nf_compiled_model *compiled;
  nf_text *out;
  size_t end;
} speller;

static void spell(const speller *s, int id, int outer);

static void spell_column(const speller *s, int column) {
  const char *name = s->compiled->columns.items[column];
  nf_text_printf(s->out, strpbrk(name, " +-*/^(),.") || nf_is_digit(*name) ? "`%s`" : "%s", name);
}

static void spell_call(const speller *s, const char *name, int operand, int kernel) {
  bool grouped = kernel & NF_GROUP_BITS;
  nf_text_printf(s->out, "%s%s%s(", nf_has_links(kernel) ? "neighbours_" : "", name,
                 grouped ? "_by" : "");
  spell(s, operand, 0);
  if (grouped) nf_text_add(s->out, ", ");
  if (grouped) spell_column(s, s->compiled->groupings[__builtin_ctz((unsigned)kernel)]);
  nf_text_char(s->out, ')');
}

/* A sum, or a sum less its own term, times the inverse of a count. */
static bool spell_mean(const speller *s, int total, int share) {
  const nf_node *nodes = s->compiled->graph.nodes;
  bool less_own = nodes[total].operation == NF_SUBTRACT;
  const nf_node *sum = &nodes[less_own ? nodes[total].left : total];
  if ((nodes[share].operation != NF_PER_OTHER && nodes[share].operation != NF_INVERSE) ||
      (sum->operation != NF_SUM && sum->operation != NF_COUNT))
    return false;
  bool counts = sum->operation == NF_COUNT;
  spell_call(s, less_own ? "others_mean" : "mean", counts ? NF_ONE : sum->left,
             counts ? 0 : sum->index);
  return true;
}

static void spell_binary(const speller *s, const nf_node *node, const char *sign, int level,
                         int outer) {
  nf_text_add(s->out, level < outer ? "(" : "");
  spell(s, node->left, level + (level == POWER));
  nf_text_add(s->out, sign);
  spell(s, node->right, level + 1);
  nf_text_add(s->out, level < outer ? ")" : "");
}

static void spell_constant(const speller *s, double value) {
  for (size_t i = 0; i < s->compiled->texts.count; i++) {
    if (nf_label_code(s->compiled->texts.items[i]) != value) continue;
    nf_text_printf(s->out, "\"%s\"", s->compiled->texts.items[i]);
    return;
  }
  nf_text_add(s->out, nf_format_exact(value).text);
}

static void spell(const speller *s, int id, int outer) {
  const nf_node *node = &s->compiled->graph.nodes[id];
  if (s->out->size > s->end || s->out->failure) {
    nf_text_add(s->out, "...");
    return;
  }
  switch (node->operation) {
    case NF_CONSTANT: spell_constant(s, node->value); break;
    case NF_COLUMN:
    case NF_OBSERVED:
    case NF_DECISION: spell_column(s, node->index); break;
    case NF_LAG: {
      const nf_lag *lag = &s->compiled->lags[node->index];
      nf_text_add(s->out, "lag(");
      spell(s, lag->node, 0);
      nf_text_printf(s->out, lag->steps > 1 ? ", %d)" : ")", lag->steps);
      break;
    }
    case NF_HELD: nf_text_add(s->out, s->compiled->parameters.items[node->index]); break;
    case NF_COUNT: nf_text_add(s->out, "count()"); break;
    case NF_PER_OTHER: nf_text_add(s->out, "(1 / (count() - 1))"); break;
    case NF_SUM:
    case NF_PAIRS:
      spell_call(s, node->operation == NF_SUM ? "sum" : "others_sum", node->left, node->index);
      break;
    case NF_SHIFT: nf_text_char(s->out, '0'); break; /* it cancels */
    case NF_OWN: spell_call(s, "own", node->left, 0); break;
    case NF_NEGATE: spell_call(s, "-", node->left, 0); break;
    case NF_LOG: spell_call(s, "log", node->left, 0); break;
    case NF_EXP: spell_call(s, "exp", node->left, 0); break;
    case NF_SQRT: spell_call(s, "sqrt", node->left, 0); break;
    case NF_FLOOR: spell_call(s, "floor", node->left, 0); break;
    case NF_SOFTPLUS:
      spell_call(s, "log(1 + exp", node->left, 0);
      nf_text_add(s->out, ")");
      break;
    case NF_INVERSE: spell_call(s, "1/", node->left, 0); break;
    case NF_PICK:
      spell(s, node->left, PRODUCT);
      nf_text_printf(s->out, " * (player = \"%s\")", s->compiled->named_players.items[node->index]);
      break;
    case NF_ABOVE:
      spell_binary(s, &(nf_node){.left = node->left, .right = NF_ZERO}, " > ", 0, ATOM);
      break;
    case NF_EQUAL: spell_binary(s, node, " = ", 0, ATOM); break;
    case NF_ADD: spell_binary(s, node, " + ", SUM, outer); break;
    case NF_SUBTRACT: spell_binary(s, node, " - ", SUM, outer); break;
    case NF_DIVIDE: spell_binary(s, node, " / ", PRODUCT, outer); break;
    case NF_POWER: spell_binary(s, node, "^", POWER, outer); break;
    case NF_MULTIPLY:
    case NF_GATE:
      if (!spell_mean(s, node->left, node->right) && !spell_mean(s, node->right, node->left))
        spell_binary(s, node, " * ", PRODUCT, outer);
      break;
    default: nf_text_add(s->out, "..."); break;
  }
}

void nf_spell_formula(const nf_compiled_model *compiled, int root, nf_text *out) {
  spell(&(speller){compiled, out, out->size + LONGEST}, root, 0);
}
