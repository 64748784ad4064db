/* Equilibria from known parameters, with noise in the marginal utility. */
#ifndef NF_JOB_SIMULATE_H
#define NF_JOB_SIMULATE_H

#include "job/job.h"
#include "table/table.h"

typedef struct {
  const pb_job *job;              /* its data holds the rounds, players and covariates */
  const nashfit_file *parameters; /* a table with a row for each player or pool; may be NULL */
  nf_pairs values;                /* parameters for every player, and constants */
  nf_pairs shocks; /* players parted by commas, and the sd of a shock that they share */
  double noise;    /* sd */
  uint64_t seed;
} nf_simulation;

/* Writes the data with its decisions filled in. `doubtful` counts the rounds whose equilibrium is
 * not isolated; a round without one is an error. */
bool nf_simulate(const nf_simulation *simulation, nf_text *out, size_t *doubtful, nf_error *error);

/* blank_table.c: rounds, players and drawn columns, for a simulation without a data file. */
typedef struct {
  size_t rounds;
  const char *players;            /* a count, or names parted by commas */
  const nashfit_file *parameters; /* names the players if `players` is NULL */
  double presence;                /* the chance that a player is in a round */
  nf_pairs by_row, by_round;      /* columns and their distributions */
  uint64_t seed;
} nf_blank_table;

bool nf_write_blank_table(const pb_model *model, const nf_blank_table *plan, nf_text *out,
                          nf_error *error);

/* Where a table of parameters names its players or pools: the column headed `player` or as in the
 * model, or else the first. */
size_t nf_owner_column(const pb_model *model, const nf_table *table);

/* Philox subsequences, far from those of any bootstrap with the same seed. */
#define NF_NOISE_STREAM (1ULL << 62)
#define NF_COLUMN_STREAM (1ULL << 63)

#endif
