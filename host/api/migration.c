#include "api/migration.h"

#include <string.h>

#include "sheet/read.h"

/* Sets an optional field that is absent. */
#define DEFAULT(message, field, to) ((message)->has_##field || (NF_SET(message, field, to), true))

static bool keep_defaults(pb_model *model, nf_arena *arena) {
  if (!model->format) model->format = nf_message_new(arena, NF_TYPE(format));
  if (!model->network) model->network = nf_message_new(arena, NF_TYPE(network));
  if (arena->failed) return false;
  pb_format *format = model->format;
  if (model->events && model->events->has_form) format->has_gaps = false; /* a log had no gaps */
  (void)DEFAULT(model, left_out, NASHFIT__V1__MODEL__LEFT_OUT__lags_only);
  (void)DEFAULT(format, gaps, NASHFIT__V1__FORMAT__GAPS__jump);
  (void)DEFAULT(format, order, NASHFIT__V1__FORMAT__ORDER__file);
  (void)DEFAULT(format, age, NASHFIT__V1__FORMAT__AGE__rounds);
  (void)DEFAULT(format, piles, NASHFIT__V1__FORMAT__PILES__accept);
  (void)DEFAULT(model->network, weighted, model->network->weight != NULL);
  return true;
}

bool nf_migrate_job(pb_job *job, nf_arena *arena) {
  return job->format_version != 1 || keep_defaults(job->model, arena);
}

bool nf_migrate_result(pb_result *result, nf_arena *arena) {
  if (result->format_version > 1) return true;
  NF_SET(result, format_version, NF_RESULT_FORMAT);
  return keep_defaults(result->model, arena);
}
