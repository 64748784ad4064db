#include "api/migration.h"

#include <string.h>

#include "base/decode.h"
#include "base/unicode.h"
#include "sheet/read.h"

#define GUESSED "Windows-1252"

/* Sets an optional field that is absent. */
#define DEFAULT(message, field, to) ((message)->has_##field || (NF_SET(message, field, to), true))

static bool keep_defaults(pb_model *model, nf_arena *arena) {
  if (!model->format) model->format = nf_message_new(arena, NF_TYPE(format));
  if (!model->network) model->network = nf_message_new(arena, NF_TYPE(network));
  if (arena->failed) return false;
  pb_format *format = model->format;
  if (model->events && model->events->has_form) format->has_gaps = false; /* a log had no gaps */
  (void)DEFAULT(model, left_out, NASHFIT__V1__MODEL__LEFT_OUT__lags_only);
  (void)DEFAULT(model, means, NASHFIT__V1__MODEL__MEANS__unweighted);
  (void)DEFAULT(format, gaps, NASHFIT__V1__FORMAT__GAPS__jump);
  (void)DEFAULT(format, order, NASHFIT__V1__FORMAT__ORDER__file);
  (void)DEFAULT(format, age, NASHFIT__V1__FORMAT__AGE__rounds);
  (void)DEFAULT(format, piles, NASHFIT__V1__FORMAT__PILES__accept);
  (void)DEFAULT(model->network, weighted, model->network->weight != NULL);
  return true;
}

/* Format 1 read a byte that is not UTF-8 as Windows-1252, and UTF-16 without its mark. */
static void recode(ProtobufCBinaryData *bytes, nf_arena *arena) {
  const char *at = (const char *)bytes->data;
  const char *end = at + bytes->len;
  nf_text text = {0};
  bool wide = bytes->len >= 4 && !at[0] != !at[1] && !at[2] != !at[3];
  if (wide) {
    nf_text_add(&text, at[0] ? "\xFF\xFE" : "\xFE\xFF");
    nf_text_bytes(&text, at, bytes->len);
  } else if (memchr(at, 0, bytes->len) || nf_utf8_prefix(at, bytes->len) == bytes->len) {
    return;
  }
  if (!wide && *at != '\xEF') nf_text_add(&text, "\xEF\xBB\xBF");
  while (!wide && at < end) {
    size_t valid = nf_utf8_prefix(at, (size_t)(end - at));
    nf_text_bytes(&text, at, valid);
    at += valid;
    if (at < end)
      (void)nf_add_converted(&text, &(nashfit_file){"", at++, 1}, GUESSED, &(nf_error){0});
  }
  arena->failed |= text.failure != 0;
  *bytes = (ProtobufCBinaryData){text.size, nf_arena_adopt(arena, text.bytes)};
}

/* In a file that cannot be recoded. */
static bool has_invalid_text(ProtobufCBinaryData bytes) {
  nf_arena scratch = {0};
  nf_table table = {0};
  if (memchr(bytes.data, 0, bytes.len))
    (void)nf_table_read(&(nashfit_file){"", bytes.data, bytes.len}, (nf_table_wish){0}, &scratch,
                        &table, &(nf_error){0});
  nf_arena_free(&scratch);
  return table.has_invalid_text;
}

bool nf_migrate_job(pb_job *job, nf_arena *arena) {
  if (job->format_version != 1) return true;
  if (!keep_defaults(job->model, arena)) return false;
  ProtobufCBinaryData *tables[] = {&job->data, &job->network};
  for (size_t i = 0; i < 2 && !job->model->format->encoding; i++) {
    if (tables[i]->len > 0) recode(tables[i], arena);
    if (tables[i]->len > 0 && !arena->failed && has_invalid_text(*tables[i]))
      job->model->format->encoding = GUESSED;
  }
  return !arena->failed;
}

bool nf_migrate_result(pb_result *result, nf_arena *arena) {
  if (result->format_version > 1) return true;
  NF_SET(result, format_version, NF_RESULT_FORMAT);
  if (!keep_defaults(result->model, arena)) return false;
  for (size_t i = 0; i < result->n_warnings && !result->model->format->encoding; i++) {
    const char *data = result->sample->data_name;
    if (data && strncmp(result->warnings[i], data, strlen(data)) == 0 &&
        strstr(result->warnings[i], "not UTF-8 and was read as " GUESSED))
      result->model->format->encoding = GUESSED;
  }
  return true;
}
