#include "formula/parse.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

#include "base/ascii.h"
#include "base/limits.h"
#include "base/names.h"
#include "base/number.h"

enum { LONGEST_NAME = 256 };

typedef struct {
  const char *text, *at;
  const nf_scope *scope;
  nf_graph *graph;
  nf_error *error;
  const char *failed_at; /* once set, every rule returns NF_ZERO at once */
  int nesting;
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
  return refuse(p, p->at, "expected %s before '%.20s'", what, p->at);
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

static bool parametric(const parser *p, int node) {
  return p->graph->nodes[node].parametric;
}

static int not_linear(parser *p, const char *where, const char *what) {
  return refuse(p, where, "this is not linear in the parameters: %s", what);
}

static int parse_sum(parser *p);

static int parse_one_player(parser *p) {
  int operand = parse_sum(p);
  char name[LONGEST_NAME];
  if (!take(p, ",")) return expected(p, "a comma and a player's name in quotes");
  const char *where = here(p);
  if (!take_name(p, "\"'`", name)) return NF_ZERO;
  int player = resolve(p, name, NF_PLAYER_NAME, where);
  /* The divisor is 1, or 0 where the player is absent, which makes that an error. */
  return nf_binary(p->graph, NF_DIVIDE,
                   nf_unary(p->graph, NF_SUM, nf_pick(p->graph, operand, player)),
                   nf_unary(p->graph, NF_SUM, nf_pick(p->graph, NF_ONE, player)));
}

static int parse_lag(parser *p) {
  char name[LONGEST_NAME];
  const char *where = here(p);
  return take_name(p, "`", name) ? resolve(p, name, NF_LAGGED_NAME, where) : NF_ZERO;
}

typedef enum {
  LOG,
  EXP,
  SQRT,
  SUM,
  MEAN,
  OTHERS_SUM,
  OTHERS_MEAN,
  COUNT,
  OF,
  LAG,
  FUNCTIONS
} function;

static int parse_arguments(parser *p, function called, const char *where) {
  nf_graph *graph = p->graph;
  if (called == COUNT) return nf_leaf(graph, NF_COUNT, 0);
  if (called == OF) return parse_one_player(p);
  if (called == LAG) return parse_lag(p);
  int operand = parse_sum(p);
  if (called <= SQRT) {
    if (parametric(p, operand)) return not_linear(p, where, "one stands inside this function");
    return nf_unary(graph, called == LOG ? NF_LOG : called == EXP ? NF_EXP : NF_SQRT, operand);
  }
  int sum = nf_unary(graph, NF_SUM, operand);
  if (called == SUM) return sum;
  if (called == MEAN) return nf_binary(graph, NF_DIVIDE, sum, nf_leaf(graph, NF_COUNT, 0));
  return called == OTHERS_SUM ? nf_binary(graph, NF_SUBTRACT, sum, operand)
                              : nf_others_mean(graph, operand);
}

static int parse_call(parser *p, const char *name, const char *where) {
  static const char *const names[FUNCTIONS] = {"log",        "exp",         "sqrt",  "sum", "mean",
                                               "others_sum", "others_mean", "count", "of",  "lag"};
  nf_nearest nearest = {.wanted = name};
  for (function called = LOG; called < FUNCTIONS; called++) {
    nf_nearest_offer(&nearest, names[called]);
    if (strcmp(name, names[called]) != 0) continue;
    int node = parse_arguments(p, called, where);
    return take(p, ")") ? node : expected(p, "')'");
  }
  (void)refuse(p, where, "unknown function '%.60s'", name);
  if (!nf_nearest_suggest(&nearest, p->error)) nf_error_append(p->error, "; a product needs a *");
  return NF_ZERO;
}

static int parse_atom(parser *p) {
  const char *where = here(p);
  if (take(p, "(")) {
    int node = parse_sum(p);
    return take(p, ")") ? node : expected(p, "an operator or ')'");
  }
  double value = 0;
  size_t length = nf_scan_number(where, &value);
  p->at += length;
  if (length > 0 && !isfinite(value)) return refuse(p, where, "this number is too large");
  if (length > 0) return nf_constant(p->graph, value);
  if (*where != '`' && !is_name_byte(where)) return expected(p, "a number, a name or '('");
  char name[LONGEST_NAME];
  if (!take_name(p, "`", name)) return NF_ZERO;
  if (*where == '`') return resolve(p, name, NF_QUOTED_NAME, where);
  return take(p, "(") ? parse_call(p, name, where) : resolve(p, name, NF_NAME, where);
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
    const char *where = here(p);
    if (take(p, "^") || take(p, "**")) {
      int exponent = parse_signed(p);
      node = (parametric(p, node) && exponent != NF_ONE) || parametric(p, exponent)
                 ? not_linear(p, where, "one stands in this power")
                 : nf_binary(p->graph, NF_POWER, node, exponent);
    }
  }
  p->nesting--;
  return node;
}

static int parse_product(parser *p) {
  int node = parse_signed(p);
  for (const char *where = here(p); take(p, "*") || take(p, "/"); where = here(p)) {
    int right = parse_signed(p);
    if (parametric(p, right) && *where == '/') return not_linear(p, where, "one is a divisor");
    if (parametric(p, right) && parametric(p, node))
      return not_linear(p, where, "two are multiplied");
    node = nf_binary(p->graph, *where == '*' ? NF_MULTIPLY : NF_DIVIDE, node, right);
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

static void parse_comparison(parser *p, nf_parsed *parsed) {
  bool at_most = take(p, "<=") || take(p, "\xE2\x89\xA4");
  bool at_least = !at_most && (take(p, ">=") || take(p, "\xE2\x89\xA5"));
  parsed->equality = !at_most && !at_least && (take(p, "==") || take(p, "="));
  if (!at_most && !at_least && !parsed->equality) (void)expected(p, "<=, >= or =");
  int left = parsed->node;
  int right = parse_sum(p);
  parsed->node = nf_binary(p->graph, NF_SUBTRACT, at_most ? right : left, at_most ? left : right);
}

bool nf_parse(const char *text, bool comparison, const nf_scope *scope, nf_parsed *parsed,
              nf_error *error) {
  parser p = {.text = text, .at = text, .scope = scope, .graph = scope->graph, .error = error};
  if (strlen(text) > NF_MAX_FORMULA_BYTES) {
    (void)refuse(&p, text, "a formula may have at most %d characters", NF_MAX_FORMULA_BYTES);
  }
  *parsed = (nf_parsed){.node = parse_sum(&p)};
  if (comparison) parse_comparison(&p, parsed);
  if (*here(&p)) (void)expected(&p, "an operator");
  if (p.graph->overflowed) (void)refuse(&p, text, "the formulas are too large");
  if (p.failed_at) parsed->error_offset = (int)(p.failed_at - text);
  return nf_arena_ok(p.graph->arena, error) && !p.failed_at;
}
