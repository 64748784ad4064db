#include "sheet/builder.h"

#include <string.h>

#include "base/decode.h"
#include "base/limits.h"
#include "sheet/scanner.h"

static bool is_too_large(const nf_table_builder *b) {
  return b->pool.size > NF_MAX_DATA_BYTES || b->cells.size / sizeof(uint32_t) > NF_MAX_CELLS ||
         b->lines.size / sizeof(uint32_t) > NF_MAX_ROWS;
}

bool nf_builder_ok(const nf_table_builder *b) {
  return !is_too_large(b) && !b->pool.failure && !b->cells.failure && !b->lines.failure;
}

uint32_t nf_builder_keep(nf_table_builder *b, const char *text, bool named) {
  if (b->pool.size == 0) nf_text_bytes(&b->pool, NF_POOL_START, sizeof NF_POOL_START);
  if (!*text || !nf_builder_ok(b)) return 0;
  if (named && strcmp(text, "NA") == 0) return NF_NAMED_NA;
  uint32_t offset = (uint32_t)b->pool.size;
  nf_text_bytes(&b->pool, text, strlen(text) + 1);
  return offset;
}

uint32_t nf_builder_keep_text(nf_table_builder *b, const char *text, size_t size, bool label) {
  (void)nf_builder_keep(b, "", false);
  size = nf_trim_cell(&text, size);
  if (size == 0 || !nf_builder_ok(b)) return 0;
  if (!label && size == 2 && memcmp(text, "NA", 2) == 0) return NF_NAMED_NA;
  if (label) nf_text_char(&b->pool, NF_NAME_MARK);
  uint32_t offset = (uint32_t)b->pool.size;
  nf_add_composed(&b->pool, text, size);
  nf_text_char(&b->pool, '\0');
  return offset;
}

uint32_t nf_builder_keep_marked(nf_table_builder *b, char mark, const char *text) {
  (void)nf_builder_keep(b, "", false);
  nf_text_char(&b->pool, mark);
  return nf_builder_keep(b, text, false);
}

uint32_t *nf_builder_add_rows(nf_table_builder *b, size_t rows, size_t columns) {
  size_t first = b->cells.size;
  for (size_t row = 0; row < rows && nf_builder_ok(b); row++) {
    for (size_t c = 0; c < columns; c++) nf_builder_cell(b, 0);
    nf_builder_row(b, row + 1);
  }
  return nf_builder_ok(b) && columns > 0 ? (uint32_t *)(b->cells.bytes + first) : NULL;
}

void nf_builder_cell(nf_table_builder *b, uint32_t offset) {
  if (nf_builder_ok(b)) nf_text_bytes(&b->cells, &offset, sizeof offset);
}

void nf_builder_row(nf_table_builder *b, size_t line) {
  if (nf_builder_ok(b)) nf_text_bytes(&b->lines, &(uint32_t){(uint32_t)line}, sizeof(uint32_t));
}

void nf_builder_free(nf_table_builder *b) {
  nf_text_free(&b->pool);
  nf_text_free(&b->cells);
  nf_text_free(&b->lines);
}

static void *hand_over(nf_text *text, nf_arena *arena) {
  nf_text_add(text, "");
  void *bytes = nf_arena_adopt(arena, text->bytes);
  *text = (nf_text){0};
  return bytes;
}

bool nf_builder_finish(nf_table_builder *b, size_t columns, nf_arena *arena, nf_table *table,
                       nf_error *error) {
  (void)nf_builder_keep(b, "", false);
  if (!nf_builder_ok(b)) {
    if (!is_too_large(b)) (void)nf_out_of_memory(error);
    if (is_too_large(b))
      (void)nf_reject(
          error, "%s has more than the limit of %d rows, %d cells or %d MiB once it is unpacked",
          table->name, NF_MAX_ROWS, NF_MAX_CELLS, NF_MAX_DATA_BYTES >> 20);
    nf_builder_free(b);
    return false;
  }
  table->columns = columns;
  table->rows = b->lines.size / sizeof(uint32_t);
  table->pool_size = b->pool.size;
  table->pool = hand_over(&b->pool, arena);
  table->cells = hand_over(&b->cells, arena);
  table->lines = hand_over(&b->lines, arena);
  return nf_arena_ok(arena, error);
}
