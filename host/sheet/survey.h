/* Guesses at what a table's columns are, for a model to start from. */
#ifndef NF_SHEET_SURVEY_H
#define NF_SHEET_SURVEY_H

#include "sheet/table.h"

enum { NF_GUESSED_KEYS = 4, NF_GUESSED_DRIVERS = 3, NF_OTHER_GUESSES = 6 };

/* Further columns that could serve, the likeliest first. */
typedef struct {
  int columns[NF_OTHER_GUESSES];
  size_t count;
} nf_other_guesses;

/* Columns of the table; a lacking one is NF_NO_COLUMN. */
typedef struct {
  int round[NF_GUESSED_KEYS], player[NF_GUESSED_KEYS], drivers[NF_GUESSED_DRIVERS];
  size_t round_count, player_count, driver_count;
  int time, decision;
  nf_other_guesses other_rounds, other_players, other_decisions;
  size_t rounds, players;
  bool incomplete; /* some of those columns lack a value */
  bool is_log;
  int fixed; /* in a log, or NF_NO_COLUMN */
} nf_survey;

/* Guesses the round, the player and the decision where the survey comes without them. By its
 * guesses no player is in a round twice. False if memory ran out. */
bool nf_survey_table(nf_table *table, nf_survey *survey);

#endif
