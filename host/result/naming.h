/* Players and levels as a reader knows them: "store 25", and not "25". */
#ifndef NF_RESULT_NAMING_H
#define NF_RESULT_NAMING_H

#include "message/schema.h"

typedef struct {
  char text[160];
} nf_name;

const char *nf_player_column(const pb_model *model);
/* The column whose levels share the parameter, or else the players'. */
const char *nf_sharing_column(const pb_model *model, const char *parameter);
/* The label, after its column's name if it is a bare number. */
nf_name nf_name_in(const char *column, const char *label);

#endif
