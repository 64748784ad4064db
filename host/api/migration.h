/* What a stored job or result of format 1 meant by its defaults, as keys of its model. */
#ifndef NF_API_MIGRATION_H
#define NF_API_MIGRATION_H

#include "message/message.h"

/* Each is false if memory ran out. The model must be there. */
bool nf_migrate_job(pb_job *job, nf_arena *arena);
bool nf_migrate_result(pb_result *result, nf_arena *arena);

#endif
