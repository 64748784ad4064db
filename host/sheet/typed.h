/* A table of typed columns, as the bytes of a file: a mark, and a nashfit.v1.Table. */
#ifndef NF_SHEET_TYPED_H
#define NF_SHEET_TYPED_H

#include "message/message.h"
#include "sheet/table.h"

#define NF_TYPED_MARK "\0nashfit.v1.Table\n"

void nf_pack_typed(const pb_table *columns, nf_text *out);

/* Moves a message's table, if it has one, into the field for a file's bytes. */
bool nf_flatten_typed(pb_table **columns, protobuf_c_boolean *has_bytes, ProtobufCBinaryData *bytes,
                      nf_arena *arena, nf_error *error);

/* The table keeps the wished measures as numbers alone, with empty cells. */
bool nf_read_typed(const nashfit_file *file, const nf_table_wish *wish, nf_arena *arena,
                   nf_table *table, nf_error *error);

#endif
