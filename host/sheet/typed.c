#include "sheet/typed.h"

#include <string.h>

#include "sheet/builder.h"
#include "sheet/epochs.h"

void nf_pack_typed(const pb_table *columns, nf_text *out) {
  nf_text_bytes(out, NF_TYPED_MARK, sizeof NF_TYPED_MARK - 1);
  nf_message_pack(columns, out);
}

bool nf_flatten_typed(pb_table **columns, protobuf_c_boolean *has_bytes, ProtobufCBinaryData *bytes,
                      nf_arena *arena, nf_error *error) {
  nf_text packed = {0};
  if (!*columns) return true;
  if (*has_bytes) return nf_reject(error, "a table is given both as bytes and as typed columns");
  nf_pack_typed(*columns, &packed);
  *bytes = (ProtobufCBinaryData){packed.size, nf_arena_adopt(arena, packed.bytes)};
  *has_bytes = true;
  *columns = NULL;
  return (!packed.failure && !arena->failed) || nf_out_of_memory(error);
}

static size_t rows_of(const pb_column *column) {
  return column->n_numbers ? column->n_numbers
         : column->n_codes ? column->n_codes
                           : column->n_texts;
}

static bool is_sound(const pb_column *column, size_t rows) {
  bool sound = rows_of(column) == rows && (column->n_codes == 0 || column->n_codes == rows);
  for (size_t row = 0; row < column->n_codes; row++) sound &= column->codes[row] <= column->n_texts;
  return sound && (column->n_codes > 0 || column->n_texts == 0 || column->n_texts == rows);
}

static bool stays_numbers(const pb_column *column, const nf_table_wish *wish) {
  bool named = false;
  for (size_t i = 0; wish->columns && wish->measures && i < wish->measures->count; i++)
    named |= strcmp(column->name, wish->measures->items[i]) == 0;
  for (size_t row = 0; named && row < column->n_numbers; row++)
    named = !isinf(column->numbers[row]);
  return named && column->n_texts == 0 && column->kind != NASHFIT__V1__COLUMN__KIND__time;
}

/* Into every `stride`th cell. Rows that repeat a number share its text. */
static void write_cells(const pb_column *column, size_t rows, nf_table_builder *builder,
                        uint32_t *texts, uint32_t *cells, size_t stride) {
  nf_epoch epoch = column->kind == NASHFIT__V1__COLUMN__KIND__time ? NF_SECONDS_1970 : NF_NO_DATE;
  for (size_t i = 0; i < column->n_texts; i++)
    texts[i] = nf_builder_keep_text(builder, column->texts[i], strlen(column->texts[i]), false);
  for (size_t row = 0; row < rows; row++, cells += stride) {
    size_t code = nf_code_of_row(column, row);
    double number = column->n_numbers ? column->numbers[row] : NAN;
    if (code > 0) {
      *cells = texts[code - 1];
    } else if (row > 0 && !isnan(number) && number == column->numbers[row - 1] &&
               column->n_texts == 0) {
      *cells = cells[-stride];
    } else if (!isnan(number)) {
      *cells = nf_builder_keep_marked(builder, NF_STORED_MARK, nf_format_epoch(epoch, number).text);
    }
  }
}

bool nf_read_typed(const nashfit_file *file, const nf_table_wish *wish, nf_arena *arena,
                   nf_table *table, nf_error *error) {
  size_t mark = sizeof NF_TYPED_MARK - 1;
  nashfit_file packed = {file->name, (const char *)file->bytes + mark, file->size - mark};
  const pb_table *given = nf_message_unpack(&packed, NF_TYPE(table), arena, error);
  if (!given) return false;
  pb_column **read = NF_NEW(arena, pb_column *, given->n_columns);
  table->unread = NF_NEW(arena, const char *, given->n_columns);
  if (!nf_arena_ok(arena, error)) return false;
  size_t count = 0;
  size_t rows = 0;
  for (size_t c = 0; c < given->n_columns; c++) {
    pb_column *column = given->columns[c];
    if (!column->name) column->name = "";
    if (rows == 0) rows = rows_of(column);
    if (rows_of(column) > 0 && !is_sound(column, rows))
      return nf_reject(error, "%s: the column '%.60s' does not have one value for each of %zu rows",
                       file->name, column->name, rows);
    if (rows_of(column) > 0) read[count++] = column;
    if (rows_of(column) == 0) table->unread[table->unread_count++] = column->name;
  }
  if (rows == 0) rows = given->rows;
  const pb_column *names = given->row_names;
  if (names && rows_of(names) > 0 && !is_sound(names, rows))
    return nf_reject(error, "%s: the rows' names are not one for each row", file->name);
  table->row_names = (nf_row_names){true, names};
  table->format = "typed columns";
  table->reshaped = true;
  nf_table_builder builder = {0};
  for (size_t c = 0; c < count; c++)
    nf_builder_cell(&builder,
                    nf_builder_keep_text(&builder, read[c]->name, strlen(read[c]->name), false));
  uint32_t *cells = nf_builder_add_rows(&builder, rows, count);
  table->numbers = NF_NEW(arena, const double *, count);
  table->number_columns = count;
  for (size_t c = 0; cells && c < count && !arena->failed; c++) {
    for (size_t row = 0;
         read[c]->kind == NASHFIT__V1__COLUMN__KIND__single && row < read[c]->n_numbers; row++)
      read[c]->numbers[row] = nf_widen((float)read[c]->numbers[row]);
    uint32_t *texts = NF_NEW(arena, uint32_t, read[c]->n_texts);
    if (stays_numbers(read[c], wish)) {
      table->numbers[c] = read[c]->numbers;
    } else if (texts) {
      write_cells(read[c], rows, &builder, texts, cells + c, count);
    }
  }
  return nf_builder_finish(&builder, count, arena, table, error) &&
         (count == 0 || nf_drop_empty_rows(table) || nf_out_of_memory(error));
}
