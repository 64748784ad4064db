/* A model's formulas and limits, compiled. Nothing here depends on the data. */
#ifndef NF_MODEL_COMPILED_H
#define NF_MODEL_COMPILED_H

#include "base/limits.h"
#include "base/names.h"
#include "base/pair.h"
#include "formula/evaluate.h"
#include "message/schema.h"
#include "message/source.h"
#include "sheet/value_labels.h"
#include "table/panel.h"

/* An absent bound is infinite. */
typedef struct {
  const char *name;
  double min, max;
} nf_variable;

/* weights·θ ≥ limit, or = limit, over the model's parameters. */
typedef struct {
  const char *text;
  nf_place place;
  double *weights;
  double limit;
  bool equality;
} nf_restriction;

/* h ≥ 0 on a player's own decisions. All members but the name are nodes. */
typedef struct {
  const char *name;
  int value, tolerance; /* it binds where the first is at most the second */
  int gradient[NF_MAX_DECISIONS];
  int *hessian; /* [decisions][decisions]; NULL for a bound */
  int place;    /* among all there could be: each decision's min and max, then the constraints */
} nf_slack;

/* Which instruments a fit takes, where the model gives none. */
typedef enum {
  NF_PLAIN_INSTRUMENTS = 1,     /* iv's: a lagged decision is its own instrument */
  NF_OWN_LAG_INSTRUMENTS = 2,   /* the same, and an indicator wherever one is missing */
  NF_EXOGENOUS_INSTRUMENTS = 4, /* those, with exogenous columns' lags for the lagged decisions */
  NF_DEVIATED_INSTRUMENTS = 8,  /* or with the lagged decisions in forward deviations */
  NF_FIXED_INSTRUMENTS = 16     /* beside one of those, the fixed rows' decisions */
} nf_instrument_set;

typedef struct {
  int node;
  unsigned sets; /* that it is in */
} nf_instrument;

/* The utility and limits of the players that one entry of `players` names, or of all others. */
typedef struct {
  const pb_player *override; /* NULL for the model's own */
  nf_place place;            /* of its utility */
  nf_variable decisions[NF_MAX_DECISIONS];
  int parameter_count;
  nf_variable *parameters; /* only those that its utility has */
  int *parameter_ids;      /* among the model's */
  int slack_count;
  nf_slack *slacks; /* each decision's min and max, then the constraints */

  /* Nodes. Term 0 is the known part f̄ of the utility, and term 1 + k is φ_k. In a general model,
   * term 0 is the utility itself and term 1 + k its derivative in θ_k, of which only the gradient
   * and Hessian are kept. */
  int *terms;     /* [1 + parameters] */
  int *gradients; /* [1 + parameters][decisions] */
  int *hessians;  /* [1 + parameters][decisions][decisions] */
  int *one_sided; /* the gradients on one side of their kinks: see formula/kinks.h */
  int utility;    /* f̄ + ⟨φ, θ⟩, with the parameters outside every sum */
  int marginals[NF_MAX_DECISIONS];
  int *by_decision; /* [decisions][decisions]: ∂marginal/∂x with the sums held still; if coupled, in
                       all */
  int *by_sum;      /* [decisions][sums]: ∂marginal/∂sum */
  int tangents[NF_MAX_DECISIONS];       /* of the marginals, in a coupled game */
  int shock_tangents[NF_MAX_DECISIONS]; /* the same along the shocks */
  int *hessian_tangents;                /* [decisions][decisions]: of term 0's, along the shocks */

  int markup; /* a price less its cost, where that holds the shock; or NF_ZERO */

  int checked_count;
  int *checked; /* what the data alone decides, and must be finite */
  int jump_count;
  int *jumps;     /* the comparisons of decisions at which its utility may jump */
  bool quadratic; /* its Hessian holds no decision */

  int instrument_count;
  nf_instrument *instruments;
} nf_role;

/* What to evaluate for a purpose: `shared` in all rows of a round, then each row's own tape. */
typedef struct {
  nf_tape shared;
  nf_tape *roles; /* or NULL where `shared` has all */
  bool nested;    /* one player's deviation changes the others' terms within some sum */
} nf_plan;

/* A node's value in the player's own row some steps earlier. */
typedef struct {
  int node, steps;
  bool fed;       /* a forecast's outcome changes it */
  bool aggregate; /* it reads other rows */
  bool optional;  /* only a default instrument reads it, so it may be undefined */
  nf_plan plan;
} nf_lag;

typedef enum {
  NF_FOR_COLUMN, /* of the panel: a decision, or what rows are grouped by */
  NF_FOR_TABLE,  /* one of the model's `columns` */
  NF_FOR_CHANGE,
  NF_FOR_FILTER,    /* `where` */
  NF_FOR_ROW_FILTER /* its part that reads each row alone, if it has others */
} nf_recipe_use;

/* A column that is computed from the data. It may read the lags before `lags_before`. */
typedef struct {
  const char *name;
  nf_recipe_use use;
  int node, column;
  size_t lags_before;
  int held_from; /* if not 0: a copy of a column, which changes from this stage on leave alone */
  nf_plan plan;
} nf_recipe;

/* Who shares a parameter's value, if not those with one value in a column. */
enum { NF_BY_POOL = -1, NF_BY_EACH_PLAYER = -2, NF_BY_ALL = -3 };

/* The terms of a marginal utility that have no parameter. Without one, the parameters alone can
 * make the conditions small. */
typedef enum { NF_NO_ANCHOR, NF_DATA_ANCHOR, NF_DECISION_ANCHOR } nf_anchor;

#define NF_CONDITION_ERRORS NASHFIT__V1__MODEL__ERRORS__condition
#define NF_DECISION_ERRORS NASHFIT__V1__MODEL__ERRORS__decision

/* A what-if's new formula for a parameter, a definition or a shock. Its columns are read as they
 * were before its stage, and its other names as the earlier stages left them. */
typedef struct {
  const char *name, *text;
  char operation; /* '=', '+' or '*' */
  int stage;      /* from 1 */
} nf_replacement;

/* An equation r(y, …) = ξ that a what-if or a simulation solves for its outcome y. */
typedef struct {
  const char *name;
  int column;   /* y */
  int residual; /* r, at the observed decisions */
  int gap, slope; /* r − ξ where the first shock moves y, and its tangent. ξ is the column after the
                     panel's last */
  bool bends, couples; /* the gap is not linear in y; it holds other rows' y */
  nf_plan residuals, gaps;
} nf_outcome_equation;

/* Why the model is compiled, if not for a fit. */
typedef struct {
  bool hypothetical;     /* a changed constant may leave a parameter without effect */
  const char *objective; /* a planner's formula, or NULL */
  nf_pairs changes;      /* formulas for a what-if's columns and constants */
  const char *grouping;  /* a column that its summary goes by, or NULL */
  bool quantifies;       /* the model's quantities are wanted */
  bool averages;         /* means over rows are, and so the weights */
  bool generates;        /* the decisions and outcomes are made, and need not be in the data */
  const pb_noise_mean *noise_mean; /* whose columns are wanted too, or NULL */
  unsigned solves;                 /* a bit for each of the model's equations that is solved */
  /* All scenarios of a what-if read the same ones, so that they have the same columns, but each
   * applies only those up to its own stage. */
  const nf_replacement *replacements;
  size_t replacement_count;
  int stage;
  nf_pairs numbered;          /* the columns that a change gives numbers to */
  nf_label_sets fit_labels;   /* a change to such a column may give a label */
  nf_label_sets value_labels; /* each `by_code` where the panel holds the column's codes */
} nf_purpose;

typedef struct nf_compiled_model {
  const pb_model *model;
  nf_source source;
  nf_purpose purpose;
  nf_arena *arena;
  nf_graph graph;

  int decision_count, constraint_count;
  nf_names columns; /* the numeric columns; the decisions come first */
  nf_place *column_places;
  nf_column_kind *column_kinds;
  bool *column_coded;  /* compared with a number, so that a file's value labels cannot stand in */
  int *column_partner; /* a column that it is compared with, or -1 */
  bool *column_needed; /* by more than a decision's recipe */
  nf_names texts;      /* the labels that formulas quote */
  int groupings[NF_GROUPINGS], grouping_count; /* the columns of sum_by() */
  int summary_column;                          /* the purpose's grouping, or -1 */
  int weight_column;                           /* or -1 */
  nf_lag *lags;
  nf_recipe *recipes;
  size_t lag_count, recipe_count;
  int open_recipes;       /* while they are read */
  nf_names named_players; /* by of() */
  nf_place *player_places;
  nf_names parameters; /* of all roles */
  int by[NF_MAX_PARAMETERS];
  bool shared[NF_MAX_PARAMETERS];
  double starts[NF_MAX_PARAMETERS]; /* or NaN */
  nf_restriction *restrictions, *tests;
  nf_slack *constraints;
  size_t role_count;
  nf_role *roles; /* the model's own, then one for each entry of `players` */

  /* In a fit, each of the model's equations is compiled as a game of its own, on the same graph and
   * θ: one player, whose marginal utility is minus the residual. The first equation that has a
   * parameter estimates it, and later ones and the utility hold it. */
  struct nf_compiled_model *equations;
  size_t equation_count;
  const pb_equation *equation;         /* that this one stands for; NULL for the game */
  int estimated_by[NF_MAX_PARAMETERS]; /* that equation + 1, or 0 for the game */
  bool is_held[NF_MAX_PARAMETERS];     /* by a later equation or the utility */

  nf_outcome_equation *solved; /* those that the purpose solves */
  size_t solved_count;
  nf_names *mentions; /* if set, it gets every name that a formula reads */

  int sum_count;          /* the sums through which rivals' decisions reach a marginal utility */
  int *sum_gradients;     /* [sums][decisions]: how a row's decision moves each */
  int *given_instruments; /* [the model's instruments] */
  int measure_count;
  int *measures;  /* the objective, or else the quantities */
  bool general;   /* it has a shock of its own, or parameters that enter nonlinearly */
  bool nonlinear; /* its residual is not linear in the parameters */
  bool affine;  /* the conditions are linear in the decisions and the noise, but for their bounds */
  bool coupled; /* through groups, links or pairs, so that the Jacobian is not of low rank */
  bool paired;  /* through pairs */
  bool curved;  /* the marginal utilities are not linear in the decisions */
  nf_anchor anchor; /* of the least anchored role, in a nonlinear model without a shock */
  bool kinked, notched, linked; /* the second: some role has `jumps` */
  bool observes;      /* the conditions hold observed decisions, and mean most near those */
  bool reads_outcome; /* they or the constraints hold an outcome that the decisions move */
  bool reads_played;  /* some formula reads a solved outcome at the decisions that are played */
  bool shock_bends;   /* the conditions are not linear in the shocks */
  bool shocks_couple; /* a row's conditions hold other rows' shocks */
  nf_plan checks, bindings, regressors, sides, equilibrium, parameter_slopes, payoff, residuals,
      instruments;
  nf_plan measuring;
} nf_compiled_model;

static inline bool nf_has_shock(const nf_compiled_model *compiled) {
  return compiled->model->n_shock > 0;
}

static inline bool nf_asks_for_errors(const nf_compiled_model *compiled,
                                      Nashfit__V1__Model__Errors errors) {
  return compiled->model->has_errors && compiled->model->errors == errors;
}
/* Whether a row's conditions hold other rows' decisions. */
static inline bool nf_is_strategic(const nf_compiled_model *compiled) {
  return compiled->coupled || compiled->sum_count > 0;
}

/* Whether a round's conditions read what its own decisions led to, so that it cannot be forecast.
 */
static inline bool nf_needs_own_round(const nf_compiled_model *compiled) {
  return compiled->observes || compiled->reads_outcome;
}

/* The formula that `define` gives the name, or NULL. */
const char *nf_definition(const pb_model *model, const char *name);
/* The constant's value, or NULL. */
const double *nf_model_constant(const pb_model *model, const char *name);
/* The recipe for that name and use, or NULL. */
const nf_recipe *nf_recipe_for(const nf_compiled_model *compiled, const char *name,
                               nf_recipe_use use);

/* The names that `columns` gives. Returns how many. */
enum { NF_MOST_ROLE_COLUMNS = 2 * NF_MAX_ROUND_COLUMNS + 5 };
size_t nf_role_columns(const pb_columns *columns, const char *names[NF_MOST_ROLE_COLUMNS]);

static inline bool nf_weighs_means(const pb_model *model) {
  return model->columns->weight &&
         !(model->has_means && model->means == NASHFIT__V1__MODEL__MEANS__unweighted);
}

bool nf_is_wide(const pb_model *model);

/* The role's index of the model's parameter `id`, or -1. */
static inline int nf_role_parameter(const nf_role *role, int id) {
  for (int k = 0; k < role->parameter_count; k++) {
    if (role->parameter_ids[k] == id) return k;
  }
  return -1;
}

#endif
