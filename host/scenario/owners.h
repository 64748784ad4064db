/* Utility for the same owner, before and after a change of who owns what. */
#ifndef NF_SCENARIO_OWNERS_H
#define NF_SCENARIO_OWNERS_H

#include "scenario/question.h"

/* Where a changed column groups rows that all have their group's utility, as a firm's products have
 * its profit, gives each row the total of all groups that the change joins to its own. Both are
 * [rows]. Returns that column, or -1. A failed allocation shows in the arena. */
int nf_total_by_owner(const nf_what_if *what_if, nf_arena *arena, double *before, double *after);

#endif
