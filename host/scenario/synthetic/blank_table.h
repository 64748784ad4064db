#ifndef NF_SCENARIO_SYNTHETIC_BLANK_TABLE_H
#define NF_SCENARIO_SYNTHETIC_BLANK_TABLE_H

#include "base/pair.h"
#include "base/text.h"
#include "message/schema.h"
#include "sheet/table.h"

/* Rounds, players and drawn columns, for a simulation without a data file. */
typedef struct {
  size_t rounds, groups;          /* each group of players plays every round by itself */
  const char *players;            /* a count, or names parted by commas */
  const nashfit_file *parameters; /* names the players if `players` is NULL */
  const pb_sample *fitted;        /* and otherwise this does; may be NULL */
  double presence;                /* the chance that a player is in a round */
  nf_pairs by_row, by_round;      /* columns and their distributions */
  uint64_t seed;
} nf_blank_table;

bool nf_write_blank_table(const pb_model *model, const nf_blank_table *plan, nf_text *out,
                          nf_error *error);

/* Where a table of parameters names its players or pools: the column headed `player` or as in the
 * model, or else the first. */
size_t nf_owner_column(const pb_model *model, const nf_table *table);

#endif
