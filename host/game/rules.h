/* A model's formulas and limits, compiled. Nothing here depends on the data. */
#ifndef NF_GAME_RULES_H
#define NF_GAME_RULES_H

#include "base/limits.h"
#include "base/names.h"
#include "formula/evaluate.h"
#include "message/schema.h"
#include "message/source.h"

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
  int value;
  int gradient[NF_MAX_DECISIONS];
  int *hessian; /* [decisions][decisions]; NULL for a bound */
} nf_slack;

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

  /* Nodes. Term 0 is the known part f̄ of the utility, and term 1 + k is φ_k. */
  int *terms;     /* [1 + parameters] */
  int *gradients; /* [1 + parameters][decisions] */
  int *hessians;  /* [1 + parameters][decisions][decisions] */
  int utility;    /* f̄ + ⟨φ, θ⟩, with the parameters outside every sum */
  int marginals[NF_MAX_DECISIONS];
  int *by_decision; /* [decisions][decisions]: ∂marginal/∂x with the sums held still */
  int *by_sum;      /* [decisions][sums]: ∂marginal/∂sum */
  bool quadratic;   /* its Hessian holds no decision */

  int instrument_count;
  int *instruments;
} nf_role;

/* What to evaluate for a purpose: `shared` in all rows of a round, then each row's own tape. */
typedef struct {
  nf_tape shared;
  nf_tape *roles;
} nf_plan;

/* Why the rules are wanted, if not for a fit. */
typedef struct {
  bool hypothetical;     /* a changed constant may leave a parameter without effect */
  const char *objective; /* a planner's formula, or NULL */
} nf_purpose;

typedef struct {
  const pb_model *model;
  nf_source source;
  nf_purpose purpose;
  nf_arena *arena;
  nf_graph graph;

  int decision_count, constraint_count;
  nf_names columns; /* the numeric columns; the decisions come first */
  nf_place *column_places;
  nf_names named_players; /* by of() */
  nf_place *player_places;
  nf_names parameters; /* of all roles */
  nf_restriction *restrictions, *tests;
  nf_slack *constraints;
  size_t role_count;
  nf_role *roles; /* the model's own, then one for each entry of `players` */

  int sum_count;          /* the sums through which rivals' decisions reach a marginal utility */
  int *sum_gradients;     /* [sums][decisions]: how a row's decision moves each */
  int *given_instruments; /* [the model's instruments] */
  int objective;
  bool affine; /* the conditions are linear in the decisions, but for their bounds */
  bool nested; /* one player's deviation changes the others' terms within some sum */
  nf_plan regressors, equilibrium, payoff, residuals, instruments,
      outcome; /* the last is the objective's */
} nf_rules;

bool nf_is_wide(const pb_model *model);

/* The role's index of the model's parameter `id`, or -1. */
static inline int nf_role_parameter(const nf_role *role, int id) {
  for (int k = 0; k < role->parameter_count; k++) {
    if (role->parameter_ids[k] == id) return k;
  }
  return -1;
}

#endif
