/* Tables of typed columns, and which of their columns a model reads. */
#include <stdlib.h>
#include <string.h>

#include "api/job.h"
#include "api/result.h"
#include "base/limits.h"
#include "game/load.h"
#include "model/compile.h"
#include "sheet/typed.h"

static pb_column *describe(const nashfit_column *given, size_t rows, nf_arena *arena) {
  pb_column *column = nf_message_new(arena, NF_TYPE(column));
  if (!column) return NULL;
  column->name = (char *)given->name;
  column->numbers = (double *)given->numbers;
  column->n_numbers = given->numbers ? rows : 0;
  column->codes = (uint32_t *)given->codes;
  column->n_codes = given->codes ? rows : 0;
  column->n_texts = !given->texts ? 0 : given->codes ? given->text_count : rows;
  column->texts = NF_NEW(arena, char *, column->n_texts);
  for (size_t i = 0; column->texts && i < column->n_texts; i++)
    column->texts[i] = given->texts[i] ? (char *)given->texts[i] : "";
  NF_SET(column, kind, (Nashfit__V1__Column__Kind)given->kind);
  return column;
}

nashfit_code nashfit_table_pack(const nashfit_table *table, char **bytes, size_t *size,
                                nashfit_error *error) {
  nf_error failure;
  nf_arena arena = {0};
  nf_text packed = {0};
  pb_table message = NASHFIT__V1__TABLE__INIT;
  *bytes = NULL;
  if (table->rows > NF_MAX_ROWS)
    return nf_finish(nf_reject(&failure, "a table may have %d rows", NF_MAX_ROWS), &failure, error);
  NF_SET(&message, rows, (uint32_t)table->rows);
  message.columns = NF_NEW(&arena, pb_column *, message.n_columns = table->column_count);
  for (size_t c = 0; message.columns && c < table->column_count; c++)
    message.columns[c] = describe(&table->columns[c], table->rows, &arena);
  if (table->row_names) message.row_names = describe(table->row_names, table->rows, &arena);
  bool ok = nf_arena_ok(&arena, &failure);
  if (ok) nf_pack_typed(&message, &packed);
  ok = ok && nf_text_release(&packed, bytes, size, &failure);
  nf_arena_free(&arena);
  return nf_finish(ok, &failure, error);
}

static nashfit_code mark_read(const pb_model *given, nf_source source, const char *const *names,
                              size_t count, bool *read, nashfit_error *error) {
  nf_error failure;
  nf_arena arena = {0};
  nf_compiled_model compiled;
  pb_model *model = nf_message_copy(&arena, given);
  bool ok = ((model && nf_message_fill_defaults(&arena, model)) || nf_out_of_memory(&failure)) &&
            nf_model_compile(model, source, (nf_purpose){0}, &arena, &compiled, &failure) &&
            (nf_mark_read_columns(&compiled, names, count, read) || nf_out_of_memory(&failure));
  nf_arena_free(&arena);
  return nf_finish(ok, &failure, error);
}

nashfit_code nashfit_job_reads(const nashfit_job *job, const char *const *names, size_t count,
                               bool *read, nashfit_error *error) {
  const pb_job *message = job->message;
  return mark_read(message->model, (nf_source){message->model_name, message->model_text}, names,
                   count, read, error);
}

nashfit_code nashfit_result_reads(const nashfit_result *result, const char *const *names,
                                  size_t count, bool *read, nashfit_error *error) {
  return mark_read(result->message->model, (nf_source){"the stored model", NULL}, names, count,
                   read, error);
}
