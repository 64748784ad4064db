/* oTree's wide export, which has a row for each participant and the columns APP.ROUND.MODEL.FIELD.
 */
#ifndef NF_SHEET_OTREE_H
#define NF_SHEET_OTREE_H

#include "sheet/table.h"

#define NF_OTREE_PLAYER "participant.code"
#define NF_OTREE_SESSION "session.code"
#define NF_OTREE_GROUP "group.id_in_subsession"
#define NF_OTREE_ROUND "subsession.round_number"

/* If it is one, and no column is the decision's as it stands, makes it long: a row for each
 * participant and round of the apps that have the decision, with the columns MODEL.FIELD and `app`.
 * The other columns are repeated in each, but for those of other apps' later rounds. */
bool nf_lengthen_otree(const char *decision, nf_arena *arena, nf_table *table, nf_error *error);

#endif
