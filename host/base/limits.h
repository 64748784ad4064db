/* What an input may hold. docs/model.md lists these for users. */
#ifndef NF_BASE_LIMITS_H
#define NF_BASE_LIMITS_H

enum {
  NF_MAX_MODEL_BYTES = 4 << 20,
  NF_MAX_DATA_BYTES = 1 << 30,
  NF_MAX_MESSAGE_BYTES = 0x7FFFFFFF, /* protobuf's own limit */
  NF_MAX_ROWS = 20000000,
  NF_MAX_CELLS = 400000000, /* rows × the numeric columns that the model uses */
  NF_MAX_PLAYERS = 1000000,
  NF_MAX_DEFINITIONS = 2000,
  NF_MAX_QUANTITIES = 100,
  NF_MAX_EQUATIONS = 16,
  NF_MAX_LAGS = 200,
  NF_MAX_LAG_STEPS = 1000,
  NF_MAX_COUPLED_SHOCKS = 3000, /* in one round */
  NF_MAX_WIDE_COLUMNS = 20000,
  NF_MAX_CORRELATED_POOLS = 4000,
  NF_MAX_YAML_DEPTH = 16,
  NF_MAX_YAML_VALUES = 1000000, /* with aliases expanded */
  NF_MAX_FORMULA_BYTES = 20000,
  NF_MAX_FORMULA_NESTING = 100,
  NF_MAX_FORMULA_HEIGHT = 4000, /* of the tree, derivatives included */
  NF_MAX_FORMULA_NODES = 500000,
  NF_MAX_DECISIONS = 16,
  NF_MAX_CONSTRAINTS = 32,
  NF_MAX_PARAMETERS = 500,
  NF_MAX_COLUMNS = NF_MAX_PARAMETERS + 2 * NF_MAX_DECISIONS + NF_MAX_CONSTRAINTS, /* with slacks */
  NF_MAX_RESTRICTIONS = 2000,
  NF_MAX_CONSTANTS = 2000,
  NF_MAX_INSTRUMENTS = 2000,
  NF_MAX_OVERRIDES = 5000,
  NF_MAX_ITERATIONS = 500,
  NF_MAX_BOOSTING_STEPS = 10000000,
  NF_MAX_REPLICATE_VALUES = 1000000000, /* replicates × coefficients */
  NF_MAX_THREADS = 1024
};

#define NF_SMALLER_RESULT \
  "lower bootstrap.keep or forecast.test_fraction, or ask for fewer estimators"

#endif
