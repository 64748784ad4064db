#include "sheet/extend.h"

#include <string.h>

bool nf_table_add_texts(nf_table *table, const nf_text *texts, nf_arena *arena, uint32_t *first,
                        nf_error *error) {
  size_t size = table->pool_size + texts->size;
  if (size > UINT32_MAX)
    return nf_reject(error, "%s is too large to take a further column", table->name);
  char *pool = NF_NEW(arena, char, size);
  if (!pool || texts->failure) return nf_out_of_memory(error);
  memcpy(pool, table->pool, table->pool_size);
  if (texts->size) memcpy(pool + table->pool_size, texts->bytes, texts->size);
  *first = (uint32_t)table->pool_size;
  table->pool = pool;
  table->pool_size = size;
  return true;
}

bool nf_table_extend(nf_table *table, const char *name, const nf_text *cells, nf_arena *arena,
                     nf_error *error) {
  nf_text texts = {.failure = cells->failure};
  uint32_t first = 0;
  nf_text_bytes(&texts, name, strlen(name) + 1);
  nf_text_bytes(&texts, cells->bytes, cells->size);
  bool ok = nf_table_add_texts(table, &texts, arena, &first, error);
  nf_text_free(&texts);
  uint32_t *wider = nf_arena_array(arena, table->rows + 1, table->columns + 1, sizeof *wider);
  if (!ok || !nf_arena_ok(arena, error)) return false;
  const char *next = table->pool + first;
  for (size_t row = 0; row <= table->rows; row++, next += strlen(next) + 1) {
    uint32_t *end = mempcpy(wider + row * (table->columns + 1), table->cells + row * table->columns,
                            table->columns * sizeof *wider);
    *end = (uint32_t)(next - table->pool);
  }
  for (size_t c = 0; c < table->columns; c++) {
    if (strcmp(nf_table_header(table, c), name) == 0) wider[c] = 0;
  }
  table->cells = wider;
  table->columns++;
  table->computed++;
  return true;
}
