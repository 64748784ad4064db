/* What each parameter's column of X depends on, and where a search for θ may start. */
#ifndef NF_REGRESS_TERMS_H
#define NF_REGRESS_TERMS_H

#include "game/view.h"

typedef enum {
  NF_PLAIN_TERM,        /* only the data that is given */
  NF_CURVED_TERM,       /* parameters too */
  NF_INSTRUMENTED_TERM, /* a column that the given instruments stand in for */
  NF_ENDOGENOUS_TERM    /* a current decision, or an equation's outcome */
} nf_term_kind;

/* `kinds` is [parameters]. Refuses a shock through which a row's residual holds other levels. */
bool nf_classify_terms(const nf_game_view *view, nf_term_kind *kinds, nf_error *error);

/* Whether every parameter in its term has one value for all. */
bool nf_term_holds_only_shared(const nf_game *game, int id, nf_arena *scratch);
bool nf_term_is_constant(const nf_compiled_model *compiled, int id);
bool nf_term_lags_a_decision(const nf_game *game, int id);

/* Whether a censored fit needs Smith and Blundell's control for the term. One that holds decisions
 * does not: while a decision is held, its own noise moves nobody's. Nor does a curve in exogenous
 * columns. */
bool nf_term_needs_control(const nf_game *game, int id, nf_term_kind kind);

/* Where the formula alone shows that most values of a parameter are extreme, a mild one: 1 for the
 * delta of delta^delay, and a tenth of 1/x for the rate of exp(rate × x). Otherwise NaN. */
double nf_mild_start(const nf_game_view *view, int id, nf_arena *scratch);

/* The largest nf_single_precision_of the columns in its term. */
double nf_term_precision(const nf_game *game, int id, nf_arena *scratch);

/* Whether the two have one column wherever a role has both, and some role has. */
bool nf_same_term(const nf_compiled_model *compiled, int id, int other);

enum { NF_MOST_STARTS = 12 };
/* The value of a parameter with these bounds at the start of that attempt, from 0. */
double nf_start_value(const nf_compiled_model *compiled, int id, double min, double max,
                      int attempt);

/* All of θ there. */
void nf_place_start(const nf_game_view *view, int attempt, double *theta);

/* Refuses a free parameter that only moves a jump. The loss is flat in it between the data's
 * values, and the other parameters would be fitted at its start. */
bool nf_check_slopes(const nf_compiled_model *compiled, nf_arena *arena, nf_error *error);

#endif
