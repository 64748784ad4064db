#include "sheet/read.h"

#include <string.h>
#include <zlib.h>

#include "base/file.h"
#include "base/limits.h"
#include "base/text.h"
#include "sheet/delimited.h"
#include "sheet/otree.h"
#include "sheet/statistical.h"
#include "sheet/totals.h"
#include "sheet/typed.h"
#include "sheet/wanted.h"
#include "sheet/workbook/read.h"
#include "sheet/ztree.h"

/* With all its members. */
static bool gunzip(nashfit_file *file, nf_arena *arena, nf_error *error) {
  z_stream stream = {.next_in = (Bytef *)file->bytes, .avail_in = (uInt)file->size};
  if (inflateInit2(&stream, 16 + MAX_WBITS) != Z_OK) return nf_out_of_memory(error);
  nf_text text = {0};
  Bytef chunk[1 << 15];
  int status = Z_OK;
  while (status == Z_OK && text.size <= NF_MAX_DATA_BYTES && !text.failure) {
    stream.next_out = chunk;
    stream.avail_out = sizeof chunk;
    status = inflate(&stream, Z_NO_FLUSH);
    nf_text_bytes(&text, chunk, sizeof chunk - stream.avail_out);
    if (status == Z_STREAM_END && stream.avail_in > 0 && *stream.next_in)
      status = inflateReset(&stream);
  }
  (void)inflateEnd(&stream);
  *file = (nashfit_file){file->name, nf_arena_adopt(arena, text.bytes), text.size};
  if (text.failure || arena->failed) return nf_out_of_memory(error);
  if (text.size > NF_MAX_DATA_BYTES)
    return nf_reject(error, "%s is larger than the limit of %d MiB once it is unpacked", file->name,
                     NF_MAX_DATA_BYTES >> 20);
  return status == Z_STREAM_END ||
         nf_reject(error, "%s is a gzip file that is cut short or damaged", file->name);
}

/* What a file that we do not read is, and how to export it; or NULL. */
static const char *foreign_kind(const nashfit_file *file) {
  if (NF_STARTS_WITH(file, "\xD0\xCF\x11\xE0"))
    return "an old Excel workbook (.xls), or one with a password; save it as a plain .xlsx or as "
           "CSV";
  if (NF_STARTS_WITH(file, "PAR1") && memchr(file->bytes, 0, file->size))
    return "a Parquet file; export it with pandas.read_parquet(FILE).to_csv(\"data.csv\"), or give "
           "its path to nashfit's Python package";
  if (NF_STARTS_WITH(file, "ARROW1\0") || NF_STARTS_WITH(file, "FEA1\0"))
    return "an Arrow (Feather) file; export it with "
           "pandas.read_feather(FILE).to_csv(\"data.csv\"), or give its path to nashfit's Python "
           "package";
  if (NF_STARTS_WITH(file, "X\n\0\0") || NF_STARTS_WITH(file, "A\n2\n") ||
      NF_STARTS_WITH(file, "A\n3\n"))
    return "an R data file (RDS); export it in R with write.csv(readRDS(FILE), \"data.csv\", "
           "row.names = FALSE)";
  if (NF_STARTS_WITH(file, "RDX2\n") || NF_STARTS_WITH(file, "RDX3\n") ||
      NF_STARTS_WITH(file, "RDA2\n") || NF_STARTS_WITH(file, "RDA3\n"))
    return "an R data file (RData); in R, load(FILE) and export its table with write.csv(TABLE, "
           "\"data.csv\", row.names = FALSE)";
  if ((NF_STARTS_WITH(file, "BZh") && file->size > 10 &&
       memcmp((const char *)file->bytes + 4, "1AY&SY", 6) == 0) ||
      NF_STARTS_WITH(file,
                     "\xFD"
                     "7zXZ") ||
      NF_STARTS_WITH(file, "\x28\xB5\x2F\xFD") || NF_STARTS_WITH(file, "7z\xBC\xAF") ||
      NF_STARTS_WITH(file, "\x1F\x8B"))
    return "a compressed archive, or an R data file; unpack it, or export it in R with write.csv. "
           "Of compressed files only gzip's are read";
  if (NF_STARTS_WITH(file, "MATLAB 5.0") || NF_STARTS_WITH(file, "MATLAB 7.3"))
    return "a MATLAB file; export its table with writetable(TABLE, \"data.csv\")";
  if (NF_STARTS_WITH(file, "\x89HDF") || NF_STARTS_WITH(file, "SQLite format 3\0"))
    return "an HDF5 file or a database; export its table as CSV";
  return NULL;
}

static bool read_text(const nashfit_file *file, const nf_table_wish *wish, nf_arena *arena,
                      nf_table *table, nf_error *error) {
  nf_decoded decoded;
  if (!nf_decode(file, nf_wished_encoding(wish, file), wish->spent, arena, &decoded, error))
    return false;
  table->encoding = decoded.encoding;
  table->has_invalid_text = decoded.invalid_line > 0;
  return nf_is_ztree(decoded.text) ? nf_read_ztree(decoded.text, wish, arena, table, error)
                                   : nf_read_delimited(&decoded, wish, arena, table, error);
}

bool nf_table_read(const nashfit_file *file, nf_table_wish wish, nf_arena *arena, nf_table *table,
                   nf_error *error) {
  nf_arena scratch = {0};
  nashfit_file plain = *file;
  *table = (nf_table){.name = file->name, .notes = wish.notes};
  bool ok = !NF_STARTS_WITH(file, "\x1F\x8B") || gunzip(&plain, &scratch, error);
  const char *foreign = ok ? foreign_kind(&plain) : NULL;
  if (foreign) ok = nf_reject(error, "%s is %s", file->name, foreign);
  ok = ok && (NF_STARTS_WITH(&plain, "PK\3\4")        ? nf_read_workbook
              : NF_STARTS_WITH(&plain, NF_TYPED_MARK) ? nf_read_typed
              : nf_statistical_format(&plain)         ? nf_read_statistical
                                              : read_text)(&plain, &wish, arena, table, error);
  nf_arena_free(&scratch);
  ok = ok && (nf_drop_totals(table, &wish) || nf_out_of_memory(error));
  for (size_t row = 0; ok && table->ragged && row < table->rows; row++) {
    ok = table->lines[row] != (uint32_t)table->ragged->line;
    if (!ok) *error = *table->ragged;
  }
  return ok && nf_lengthen_otree(wish.decision, arena, table, error) &&
         (table->rows > 0 || nf_reject(error, "%s has a header but no rows", file->name));
}
