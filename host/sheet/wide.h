/* Tables with a column for each player. */
#ifndef NF_SHEET_WIDE_H
#define NF_SHEET_WIDE_H

#include "sheet/table.h"

/* A variable V of player P stands in V_P or P_V, where a space or a dot may replace the underscore;
 * in VP if P is a number; or in V, for all players. The first variable may also stand in P. */
typedef struct {
  const char *player_column;    /* the name that the long table gives it */
  const char *const *variables; /* the decisions first */
  size_t variable_count, decision_count;
  char *const *players; /* with none given, the header's are found */
  size_t player_count;
} nf_wide_plan;

/* Replaces the table by its long form. A player whose decisions are all missing is absent. */
bool nf_lengthen(const nf_wide_plan *plan, nf_arena *arena, nf_table *table, nf_error *error);

#endif
