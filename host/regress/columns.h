/* What a block's columns are, before any row is read. */
#ifndef NF_REGRESS_COLUMNS_H
#define NF_REGRESS_COLUMNS_H

#include "game/game.h"

/* A column of θ: whose value of which parameter it is. */
typedef struct {
  const char *owner, *name;
  int id;      /* among the model's parameters */
  size_t slot; /* in θ */
  double min, max;
  bool is_reference; /* an effect with a column, which its bounds fix at 0 */
} nf_label;

/* The value after a step that is taken in its logarithm, within its bounds. */
static inline double nf_step_by_ratio(const nf_label *label, double value, double step) {
  return value == 0 ? step : fmin(fmax(value * exp(step / value), label->min), label->max);
}

/* One of the model's restrictions or tests, for one set of levels: weights·θ against its limit. */
typedef struct {
  const char *owner;
  const nf_restriction *rule;
  double *weights; /* [parameters] */
} nf_relation;

typedef struct {
  const char *name;
  const nf_role *role; /* of its first row, which messages point to */
  int parameters, slacks;
  nf_label *labels;   /* [parameters] */
  bool *endogenous;   /* [parameters]: the column holds a current decision */
  bool *controlled;   /* [parameters]: what the instruments leave of it may tell of the noise */
  uint64_t slack_set; /* the places of the slacks that any of its roles has */
  const char **slack_names;
  nf_relation *restrictions, *hypotheses;
  size_t restriction_count, hypothesis_count;
  /* Values that are partialled out, in the order of their parameters. */
  nf_label *effects;
  size_t effect_count, first_effect; /* the second among all blocks' */
  double alpha;                      /* 1 − the confidence of its intervals */
} nf_columns;

static inline int nf_slack_column(const nf_columns *columns, int place) {
  return __builtin_popcountll(columns->slack_set & (((uint64_t)1 << place) - 1));
}

#endif
