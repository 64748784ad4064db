/* Guesses at what a table's columns are, for a model to start from. */
#ifndef NF_SHEET_SURVEY_H
#define NF_SHEET_SURVEY_H

#include "sheet/table.h"

enum { NF_GUESSED_KEYS = 3, NF_GUESSED_DRIVERS = 3 };

/* Columns of the table; a lacking one is NF_NO_COLUMN. */
typedef struct {
  int round[NF_GUESSED_KEYS], player[NF_GUESSED_KEYS], drivers[NF_GUESSED_DRIVERS];
  size_t round_count, player_count, driver_count;
  int time, decision;
  size_t rounds, players;
  bool incomplete; /* some of those columns lack a value */
} nf_survey;

/* No player is in a round twice. False if memory ran out. */
bool nf_survey_table(nf_table *table, nf_survey *survey);

#endif
