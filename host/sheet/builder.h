/* Making a table cell by cell, from a file that is laid out otherwise. */
#ifndef NF_SHEET_BUILDER_H
#define NF_SHEET_BUILDER_H

#include "base/text.h"
#include "sheet/table.h"

/* Start from a zeroed one. The first row is the header. */
typedef struct {
  nf_text pool, cells, lines;
} nf_table_builder;

/* Keeps a text, and returns the offset by which cells can share it. An NA that is `named` is not
 * missing. */
uint32_t nf_builder_keep(nf_table_builder *builder, const char *text, bool named);

/* The same for `size` bytes of UTF-8, trimmed and composed as a text file's cells are. A `label` is
 * never missing. */
uint32_t nf_builder_keep_text(nf_table_builder *builder, const char *text, size_t size, bool label);

/* The same for ASCII, after one of the table's marks. */
uint32_t nf_builder_keep_marked(nf_table_builder *builder, char mark, const char *text);

/* Adds empty rows, on the lines from 1 on, and returns their cells; or NULL. */
uint32_t *nf_builder_add_rows(nf_table_builder *builder, size_t rows, size_t columns);

void nf_builder_cell(nf_table_builder *builder, uint32_t offset);

/* Ends a row under the header. */
void nf_builder_row(nf_table_builder *builder, size_t line);

/* Whether it is within the limits, and has had the memory. */
bool nf_builder_ok(const nf_table_builder *builder);

/* Gives the table its cells, and leaves the builder empty. */
bool nf_builder_finish(nf_table_builder *builder, size_t columns, nf_arena *arena, nf_table *table,
                       nf_error *error);

void nf_builder_free(nf_table_builder *builder);

#endif
