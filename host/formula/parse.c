#include "formula/parse.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

#include "base/ascii.h"
#include "base/limits.h"
#include "base/names.h"
#include "base/number.h"
#include "formula/advice.h"
#include "formula/aggregate.h"
#include "formula/derive.h"
#include "formula/exponential.h"
#include "formula/logic.h"
#include "formula/rewrite.h"

enum { LONGEST_NAME = 256 };

typedef struct {
  const char *text, *at;
  const nf_scope *scope;
  nf_graph *graph;
  nf_error *error;
  const char *failed_at; /* once set, every rule returns NF_ZERO at once */
  int nesting;
  bool nested;
} parser;

static int refuse(parser *p, const char *where, const char *format, ...) NF_PRINTF(3, 4);

static int refuse(parser *p, const char *where, const char *format, ...) {
  if (p->failed_at) return NF_ZERO;
  p->failed_at = where;
  nf_error_set(p->error, NASHFIT_BAD_INPUT, "%s", "");
  va_list arguments;
  va_start(arguments, format);
  nf_error_append_list(p->error, format, arguments);
  va_end(arguments);
  return NF_ZERO;
}

static const char *here(parser *p) {
  for (p->at += strspn(p->at, " \t\r\n"); strncmp(p->at, "\xC2\xA0", 2) == 0;) {
    p->at += 2 + strspn(p->at + 2, " \t\r\n");
  }
  return p->at;
}

static bool take(parser *p, const char *token) {
  if (p->failed_at || strncmp(here(p), token, strlen(token)) != 0) return false;
  p->at += strlen(token);
  return true;
}

static bool take_minus(parser *p) {
  return take(p, "-") || take(p, "\xE2\x88\x92") || take(p, "\xE2\x80\x93"); /* − and – */
}

static int expected(parser *p, const char *what) {
  if (!*here(p)) return refuse(p, p->at, "expected %s, but the formula ends", what);
  bool raised = strncmp(p->at, "²", 2) == 0 || strncmp(p->at, "³", 2) == 0 ||
                strncmp(p->at, "\xE2\x81", 2) == 0;
  return refuse(p, p->at, "expected %s before '%.20s'%s", what, p->at,
                raised ? "; write a power with ^, as in x^2" : "");
}

/* Letters of any script, but not no-break spaces, punctuation or mathematical signs. */
static bool is_name_byte(const char *at) {
  unsigned char byte = (unsigned char)*at;
  if (byte == 0xE2 || (byte == 0xC2 && (unsigned char)at[1] == 0xA0)) return false;
  return byte >= 0x80 || byte == '_' || byte == '.' || nf_is_digit(*at) ||
         (nf_lower(*at) >= 'a' && nf_lower(*at) <= 'z');
}

/* Takes a bare name, or one between any of the given quotes. */
static bool take_name(parser *p, const char *quotes, char name[LONGEST_NAME]) {
  const char *start = here(p);
  const char *end = start;
  bool quoted = *start && strchr(quotes, *start);
  if (quoted) {
    end = strchr(start + 1, *start);
    if (!end) return refuse(p, start, "this quote is never closed");
    start++;
  } else {
    while (is_name_byte(end)) end++;
  }
  if (end == start) return expected(p, "a name");
  if (end - start >= LONGEST_NAME) return refuse(p, start, "this name is too long");
  (void)snprintf(name, LONGEST_NAME, "%.*s", (int)(end - start), start);
  p->at = end + quoted;
  return !p->failed_at;
}

static int resolve(parser *p, const char *name, nf_name_use use, const char *where) {
  int node = p->scope->resolve(p->scope->context, name, use, (int)(where - p->text), p->error);
  if (node == NF_NO_NODE) p->failed_at = where;
  return node == NF_NO_NODE ? NF_ZERO : node;
}

static int parse_or(parser *p);

/* A word that stands alone, and not as the start of a name. */
static bool take_word(parser *p, const char *word) {
  size_t length = strlen(word);
  return strncmp(here(p), word, length) == 0 && !is_name_byte(p->at + length) && take(p, word);
}

static int parse_within(parser *p, bool nested) {
  bool outside = p->nested;
  p->nested = nested;
  int node = parse_or(p);
  p->nested = outside;
  return node;
}

static int parse_next(parser *p) {
  return take(p, ",") ? parse_or(p) : expected(p, "a comma and another argument");
}

static int parse_second_name(parser *p, nf_name_use use) {
  char name[LONGEST_NAME];
  if (!take(p, ","))
    return expected(p, use == NF_PLAYER_NAME ? "a comma and a player's name in quotes"
                                             : "a comma and a column");
  const char *where = here(p);
  return take_name(p, "\"'`", name) ? resolve(p, name, use, where) : NF_ZERO;
}

/* Its value is the row's own, so within an aggregate own() has no meaning inside it. */
static int parse_lag(parser *p) {
  char name[LONGEST_NAME];
  const char *where = here(p);
  bool named = !nf_is_digit(*where) && (*where == '`' || is_name_byte(where)) &&
               take_name(p, "`", name) && (*here(p) == ')' || *p->at == ',');
  if (!named) p->at = where;
  int operand = named ? resolve(p, name, *where == '`' ? NF_QUOTED_NAME : NF_LAGGED_NAME, where)
                      : parse_within(p, false);
  if (!nf_is_data(&p->graph->nodes[operand]))
    return refuse(p, where, "lag() takes a formula of the data, with no parameter or shock");
  int steps = *here(p) == ',' ? parse_next(p) : NF_ONE;
  double count = p->graph->nodes[steps].value;
  if (p->graph->nodes[steps].operation != NF_CONSTANT || count < 1 || count > NF_MAX_LAG_STEPS ||
      count != floor(count)) {
    return refuse(p, where, "lag() goes back a whole number of rows, from 1 to %d",
                  NF_MAX_LAG_STEPS);
  }
  int node =
      p->failed_at ? NF_ZERO : p->scope->lag(p->scope->context, operand, (int)count, p->error);
  if (node == NF_NO_NODE) p->failed_at = where;
  return node == NF_NO_NODE ? NF_ZERO : node;
}

typedef enum {
  LOG,
  LN,
  FLOOR,
  CEIL,
  ROUND,
  EXP,
  SQRT,
  ABS,
  MAX,
  MIN,
  IF,
  COUNT,
  LAG,
  OBSERVED,
  OWN,
  DERIV,
  OF,
  SUM,
  MEAN,
  OTHERS_SUM,
  OTHERS_MEAN,
  SUM_BY,
  MEAN_BY,
  NEIGHBOURS_SUM,
  NEIGHBOURS_MEAN,
  FUNCTIONS
} function;

static int parse_aggregate(parser *p, function called, const char *where) {
  nf_graph *graph = p->graph;
  int operand = parse_within(p, true);
  int kernel = called >= NEIGHBOURS_SUM ? NF_LINK
               : called >= SUM_BY       ? parse_second_name(p, NF_GROUP_NAME)
                                        : 0;
  int player = called == OF ? parse_second_name(p, NF_PLAYER_NAME) : 0;
  if (p->scope->owns_parameters && !graph->nodes[operand].shocked)
    operand = nf_with_own_parameters(graph, operand);
  if (called == OF) operand = nf_pick(graph, operand, player);
  int sum = (p->nested ? nf_nested_aggregate : nf_aggregate)(
      graph, kernel, operand, called == OTHERS_SUM || called == OTHERS_MEAN);
  if (sum == NF_NO_NODE)
    return refuse(p, where,
                  "within another aggregate, this one cannot hold own() or a parameter that is not "
                  "shared, other than as a factor or a term");
  switch (called) {
    case OF: /* the divisor is 1, or 0 where the player is absent, which makes that an error */
      return nf_binary(graph, NF_DIVIDE, sum, nf_sum(graph, 0, nf_pick(graph, NF_ONE, player)));
    case MEAN:
    case MEAN_BY: return nf_binary(graph, NF_DIVIDE, sum, nf_sum(graph, kernel, NF_ONE));
    case OTHERS_MEAN: return nf_binary(graph, NF_MULTIPLY, sum, nf_leaf(graph, NF_PER_OTHER, 0));
    case NEIGHBOURS_MEAN:
      return nf_binary(graph, NF_MULTIPLY, sum,
                       nf_unary(graph, NF_INVERSE, nf_sum(graph, kernel, NF_ONE)));
    default: return sum;
  }
}

static int to_integer(parser *p, function called, int operand, const char *where) {
  nf_graph *graph = p->graph;
  const nf_node *node = &graph->nodes[operand];
  if (node->moving || !nf_is_data(node))
    return refuse(p, where,
                  "this function has no slope, so it cannot hold a parameter, a shock or a "
                  "decision; observed(x) is a decision as data");
  if (called == CEIL)
    return nf_unary(graph, NF_NEGATE,
                    nf_unary(graph, NF_FLOOR, nf_unary(graph, NF_NEGATE, operand)));
  return nf_unary(
      graph, NF_FLOOR,
      nf_binary(graph, NF_ADD, operand, called == ROUND ? nf_constant(graph, 0.5) : NF_ZERO));
}

static int parse_derivative(parser *p, const char *where) {
  if (!p->scope->differentiates)
    return refuse(p, where, "deriv() is for `quantities` and for a design's objective");
  int operand = parse_within(p, false);
  const char *second = here(p) + 1;
  int named = parse_next(p);
  nf_node variable = p->graph->nodes[named];
  return variable.operation == NF_DECISION
             ? nf_own_derivative(p->graph, operand, variable.index)
             : refuse(p, second, "the second argument of deriv() must be a decision");
}

static int parse_arguments(parser *p, function called, const char *where) {
  nf_graph *graph = p->graph;
  if (called == COUNT) return nf_leaf(graph, NF_COUNT, 0);
  if (called == LAG) return parse_lag(p);
  if (called == DERIV) return parse_derivative(p, where);
  if (called >= OF) return parse_aggregate(p, called, where);
  int first = parse_within(p, p->nested && called != OWN);
  int second = called == MAX || called == MIN || called == IF ? parse_next(p) : NF_ZERO;
  switch (called) {
    case ABS:
      return nf_choose(graph, nf_greater(graph, first, NF_ZERO), first,
                       nf_unary(graph, NF_NEGATE, first));
    case MAX: return nf_choose(graph, nf_greater(graph, first, second), first, second);
    case MIN: return nf_choose(graph, nf_greater(graph, first, second), second, first);
    case IF: return nf_choose(graph, first, second, parse_next(p));
    case OBSERVED: return nf_observed(graph, first);
    case OWN: return p->nested ? nf_unary(graph, NF_OWN, first) : first;
    case LOG:
    case LN: return nf_logarithm(graph, first);
    case FLOOR:
    case CEIL:
    case ROUND: return to_integer(p, called, first, where);
    default: return nf_unary(graph, called == EXP ? NF_EXP : NF_SQRT, first);
  }
}

static int parse_call(parser *p, const char *name, const char *where) {
  static const char *const names[FUNCTIONS] = {"log",
                                               "ln",
                                               "floor",
                                               "ceil",
                                               "round",
                                               "exp",
                                               "sqrt",
                                               "abs",
                                               "max",
                                               "min",
                                               "if",
                                               "count",
                                               "lag",
                                               "observed",
                                               "own",
                                               "deriv",
                                               "of",
                                               "sum",
                                               "mean",
                                               "others_sum",
                                               "others_mean",
                                               "sum_by",
                                               "mean_by",
                                               "neighbours_sum",
                                               "neighbours_mean"};
  nf_nearest nearest = {.wanted = name};
  for (function called = LOG; called < FUNCTIONS; called++) {
    nf_nearest_offer(&nearest, names[called]);
    if (strcmp(name, names[called]) != 0) continue;
    int node = parse_arguments(p, called, where);
    return take(p, ")") ? node : expected(p, "')'");
  }
  (void)refuse(p, where, "unknown function '%.60s'", name);
  if (!nf_advise_on_function(name, p->error) && !nf_nearest_suggest(&nearest, p->error))
    nf_error_append(p->error, "; a product needs a *");
  return NF_ZERO;
}

static int parse_atom(parser *p) {
  const char *where = here(p);
  if (take(p, "(")) {
    int node = parse_or(p);
    return take(p, ")") ? node : expected(p, "an operator or ')'");
  }
  double value = 0;
  size_t length = nf_scan_number(where, &value);
  p->at += length;
  if (length > 0 && !isfinite(value)) return refuse(p, where, "this number is too large");
  if (length > 0) return nf_constant(p->graph, value);
  char name[LONGEST_NAME];
  if (*where == '"' || *where == '\'')
    return take_name(p, "\"'", name) ? resolve(p, name, NF_TEXT, where) : NF_ZERO;
  if (*where != '`' && !is_name_byte(where)) return expected(p, "a number, a name or '('");
  if (!take_name(p, "`", name)) return NF_ZERO;
  if (*where == '`') return resolve(p, name, NF_QUOTED_NAME, where);
  return take(p, "(") ? parse_call(p, name, where)
                      : resolve(p, name, p->nested ? NF_NESTED_NAME : NF_NAME, where);
}

/* Signs bind less tightly than ^, which groups to the right. */
static int parse_signed(parser *p) {
  if (p->failed_at) return NF_ZERO;
  if (++p->nesting > NF_MAX_FORMULA_NESTING) {
    return refuse(p, here(p), "nested more than %d deep", NF_MAX_FORMULA_NESTING);
  }
  int node = NF_ZERO;
  if (take_minus(p)) {
    node = nf_unary(p->graph, NF_NEGATE, parse_signed(p));
  } else if (take(p, "+")) {
    node = parse_signed(p);
  } else {
    node = parse_atom(p);
    if (take(p, "^") || take(p, "**")) node = nf_power(p->graph, node, parse_signed(p));
  }
  p->nesting--;
  return node;
}

static int parse_product(parser *p) {
  int node = parse_signed(p);
  for (const char *where = here(p); take(p, "*") || take(p, "/"); where = here(p)) {
    int right = parse_signed(p);
    node = *where == '*' ? nf_binary(p->graph, NF_MULTIPLY, node, right)
                         : nf_ratio(p->graph, node, right);
  }
  return node;
}

static int parse_sum(parser *p) {
  int node = parse_product(p);
  for (const char *where = here(p); take(p, "+") || take_minus(p); where = here(p)) {
    node = nf_binary(p->graph, *where == '+' ? NF_ADD : NF_SUBTRACT, node, parse_product(p));
  }
  return node;
}

typedef enum { AT_MOST, AT_LEAST, UNEQUAL, EQUAL, LESS, GREATER, NO_RELATION } relation;

static relation take_relation(parser *p) {
  static const char *const signs[NO_RELATION][2] = {{"<=", "\xE2\x89\xA4"},
                                                    {">=", "\xE2\x89\xA5"},
                                                    {"!=", "\xE2\x89\xA0"},
                                                    {"==", "="},
                                                    {"<", "<"},
                                                    {">", ">"}};
  relation found = AT_MOST;
  while (found < NO_RELATION && !take(p, signs[found][0]) && !take(p, signs[found][1])) found++;
  return found;
}

static int parse_relation(parser *p) {
  nf_graph *graph = p->graph;
  int left = parse_sum(p);
  relation found = take_relation(p);
  if (found == NO_RELATION) return left;
  int right = parse_sum(p);
  const char *where = here(p);
  if (take_relation(p) != NO_RELATION)
    return refuse(p, where, "comparisons do not chain; join them with `and`");
  bool equates = found == EQUAL || found == UNEQUAL;
  int node = equates && p->scope->equal           ? p->scope->equal(p->scope->context, left, right)
             : equates                            ? nf_binary(graph, NF_EQUAL, left, right)
             : found == LESS || found == AT_LEAST ? nf_greater(graph, right, left)
                                                  : nf_greater(graph, left, right);
  graph->nodes[node].may_jump |= graph->nodes[node].operation == NF_ABOVE;
  return found <= UNEQUAL ? nf_not(graph, node) : node;
}

/* `not` is a column's name unless an operand follows it. */
static int parse_not(parser *p) {
  int count = 0;
  for (const char *where = here(p); take_word(p, "not"); where = here(p), count++) {
    if ((*here(p) && strchr("(`\"'", *p->at)) ||
        (is_name_byte(p->at) && !take_word(p, "and") && !take_word(p, "or")))
      continue;
    p->at = where;
    break;
  }
  int node = parse_relation(p);
  while (count-- > 0) node = nf_not(p->graph, node);
  return node;
}

static int parse_and(parser *p) {
  int node = parse_not(p);
  while (take_word(p, "and")) node = nf_both(p->graph, node, parse_not(p));
  return node;
}

static int parse_or(parser *p) {
  int node = parse_and(p);
  while (take_word(p, "or"))
    node =
        nf_not(p->graph, nf_both(p->graph, nf_not(p->graph, node), nf_not(p->graph, parse_and(p))));
  return node;
}

static void parse_comparison(parser *p, nf_parsed *parsed) {
  const char *where = here(p);
  relation found = take_relation(p);
  bool at_most = found == AT_MOST;
  parsed->equality = found == EQUAL;
  if (found == UNEQUAL || found > EQUAL) {
    p->at = where;
    (void)expected(p, "<=, >= or =");
  }
  int left = parsed->node;
  int right = parse_sum(p);
  parsed->node = nf_binary(p->graph, NF_SUBTRACT, at_most ? right : left, at_most ? left : right);
}

bool nf_parse(const char *text, bool comparison, const nf_scope *scope, nf_parsed *parsed,
              nf_error *error) {
  parser p = {.text = text,
              .at = text,
              .scope = scope,
              .graph = scope->graph,
              .error = error,
              .nested = scope->nested};
  if (strlen(text) > NF_MAX_FORMULA_BYTES) {
    (void)refuse(&p, text, "a formula may have at most %d characters", NF_MAX_FORMULA_BYTES);
  }
  *parsed = (nf_parsed){.node = comparison ? parse_sum(&p) : parse_or(&p)};
  if (comparison) parse_comparison(&p, parsed);
  if (*here(&p)) (void)expected(&p, "an operator");
  if (p.graph->overflowed) (void)refuse(&p, text, "the formulas are too large");
  if (p.failed_at) parsed->error_offset = (int)(p.failed_at - text);
  return nf_arena_ok(p.graph->arena, error) && !p.failed_at;
}
