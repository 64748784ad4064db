#include "sheet/extend.h"

#include <string.h>

bool nf_table_extend(nf_table *table, const char *name, const nf_text *cells, nf_arena *arena,
                     nf_error *error) {
  size_t size = table->pool_size + strlen(name) + 1 + cells->size;
  if (size > UINT32_MAX)
    return nf_reject(error, "%s is too large to compute the column '%.60s'", table->name, name);
  char *pool = NF_NEW(arena, char, size);
  uint32_t *wider = nf_arena_array(arena, table->rows + 1, table->columns + 1, sizeof *wider);
  if (arena->failed || cells->failure) return nf_out_of_memory(error);
  char *next = mempcpy(pool, table->pool, table->pool_size);
  memcpy(stpcpy(next, name) + 1, cells->bytes, cells->size);
  for (size_t row = 0; row <= table->rows; row++, next += strlen(next) + 1) {
    uint32_t *end = mempcpy(wider + row * (table->columns + 1), table->cells + row * table->columns,
                            table->columns * sizeof *wider);
    *end = (uint32_t)(next - pool);
  }
  for (size_t c = 0; c < table->columns; c++) {
    if (strcmp(nf_table_header(table, c), name) == 0) wider[c] = 0;
  }
  table->pool = pool;
  table->pool_size = size;
  table->cells = wider;
  table->columns++;
  table->computed++;
  return true;
}
