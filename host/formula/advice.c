#include "formula/advice.h"

#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "base/ascii.h"

static const struct {
  const char *names, *formula;
} functions[] = {
    {" log10 lg ", "log(x) / log(10)"},
    {" log2 ", "log(x) / log(2)"},
    {" log1p ", "log(1 + x)"},
    {" expm1 ", "exp(x) - 1"},
    {" pow power ", "a power as x^2"},
    {" sq sqr square ", "x^2"},
    {" logit ", "log(x / (1 - x))"},
    {" logistic sigmoid expit invlogit plogis ", "1 / (1 + exp(-x))"},
    {" sign sgn ", "(x > 0) - (x < 0)"},
    {" ifelse iif cond where ", "if(condition, a, b)"},
    {" i ind indicator ", "the condition in brackets, as in (x > 0)"},
    {" l shift ", "lag(x)"},
    {" d diff ", "x - lag(x)"},
    {" pmax maximum ", "max(a, b)"},
    {" pmin minimum ", "min(a, b)"},
    {" avg average ", "mean(x)"},
    {" lead f ", "the later value as a column of the table"},
    {" sin cos tan ", "its value as a column of the table"},
};

bool nf_advise_on_function(const char *name, nf_error *error) {
  for (size_t i = 0; i < sizeof functions / sizeof *functions; i++) {
    for (const char *at = functions[i].names; (at = strcasestr(at + 1, name));) {
      if (at[-1] != ' ' || at[strlen(name)] != ' ') continue;
      nf_error_append(error, "; write %s", functions[i].formula);
      return true;
    }
  }
  return false;
}

/* Stata's L.x, L2.x, D.x and i.x. */
static bool advise_on_prefix(const char *name, nf_error *error) {
  char *dot = NULL;
  unsigned long steps = strtoul(name + 1, &dot, 10);
  if (*dot != '.' || !dot[1]) return false;
  const char *stem = dot + 1;
  switch (nf_lower(*name)) {
    case 'l':
      nf_error_append(error, steps > 1 ? "; write lag(%.60s, %lu)" : "; write lag(%.60s)", stem,
                      steps);
      return true;
    case 'd': nf_error_append(error, "; write (%.60s - lag(%.60s))", stem, stem); return true;
    case 'i':
      nf_error_append(error, "; for a value at each level, give a parameter `by: %.60s`", stem);
      return true;
    default: return false;
  }
}

bool nf_advise_on_name(const char *name, nf_error *error) {
  static const char *const powers[] = {"²", "³"};
  for (int i = 0; i < 2; i++) {
    const char *power = strstr(name, powers[i]);
    if (!power) continue;
    nf_error_append(error, "; write %.*s^%d", (int)(power - name), name, i + 2);
    return true;
  }
  return *name && advise_on_prefix(name, error);
}

bool nf_starts_with_left_side(const char *text) {
  const char *at = text + strcspn(text, "=()+-*/^<>!`\"'");
  bool named = at > text + strspn(text, " \t\n");
  if (*at == '(') {
    at += 1 + strcspn(at + 1, "()");
    if (*at++ != ')') return false;
  }
  at += strspn(at, " ");
  return named && at[0] == '=' && at[1] != '=';
}
