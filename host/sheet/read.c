#include "sheet/read.h"

#include <string.h>
#include <zlib.h>

#include "base/limits.h"
#include "base/text.h"
#include "base/unicode.h"
#include "sheet/delimited.h"
#include "sheet/otree.h"
#include "sheet/statistical.h"
#include "sheet/workbook/read.h"
#include "sheet/ztree.h"

#define STARTS_WITH(file, magic) starts_with(file, magic, sizeof(magic) - 1)

static bool starts_with(const nashfit_file *file, const char *bytes, size_t size) {
  return file->size >= size && memcmp(file->bytes, bytes, size) == 0;
}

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
  if (STARTS_WITH(file, "\xD0\xCF\x11\xE0"))
    return "an old Excel workbook (.xls), or one with a password; save it as a plain .xlsx or as "
           "CSV";
  if (STARTS_WITH(file, "PAR1") && memchr(file->bytes, 0, file->size))
    return "a Parquet file; export it with pandas.read_parquet(FILE).to_csv(\"data.csv\"), or give "
           "its path to nashfit's Python package";
  if (STARTS_WITH(file, "ARROW1\0") || STARTS_WITH(file, "FEA1\0"))
    return "an Arrow (Feather) file; export it with "
           "pandas.read_feather(FILE).to_csv(\"data.csv\"), or give its path to nashfit's Python "
           "package";
  if (STARTS_WITH(file, "X\n\0\0") || STARTS_WITH(file, "A\n2\n") || STARTS_WITH(file, "A\n3\n"))
    return "an R data file (RDS); export it in R with write.csv(readRDS(FILE), \"data.csv\", "
           "row.names = FALSE)";
  if (STARTS_WITH(file, "RDX2\n") || STARTS_WITH(file, "RDX3\n") || STARTS_WITH(file, "RDA2\n") ||
      STARTS_WITH(file, "RDA3\n"))
    return "an R data file (RData); in R, load(FILE) and export its table with write.csv(TABLE, "
           "\"data.csv\", row.names = FALSE)";
  if ((STARTS_WITH(file, "BZh") && file->size > 10 &&
       memcmp((const char *)file->bytes + 4, "1AY&SY", 6) == 0) ||
      STARTS_WITH(file,
                  "\xFD"
                  "7zXZ") ||
      STARTS_WITH(file, "\x28\xB5\x2F\xFD") || STARTS_WITH(file, "7z\xBC\xAF") ||
      STARTS_WITH(file, "\x1F\x8B"))
    return "a compressed archive, or an R data file; unpack it, or export it in R with write.csv. "
           "Of compressed files only gzip's are read";
  if (STARTS_WITH(file, "MATLAB 5.0") || STARTS_WITH(file, "MATLAB 7.3"))
    return "a MATLAB file; export its table with writetable(TABLE, \"data.csv\")";
  if (STARTS_WITH(file, "\x89HDF") || STARTS_WITH(file, "SQLite format 3\0"))
    return "an HDF5 file or a database; export its table as CSV";
  return NULL;
}

static bool read_text(const nashfit_file *file, const nf_table_wish *wish, nf_arena *arena,
                      nf_table *table, nf_error *error) {
  const char *encoding = wish->encoding;
  if (!encoding && wish->likely_encoding && !nf_is_mostly_utf8(file->bytes, file->size))
    encoding = wish->likely_encoding;
  nf_decoded decoded;
  if (!nf_decode_data(file, encoding, wish->spent, arena, &decoded, error)) return false;
  table->encoding = decoded.encoding;
  table->encoding_assumed = decoded.assumed;
  if (decoded.assumed)
    nf_note(
        wish->notes,
        "%s is not UTF-8 and was read as Windows-1252. If names look wrong, set format.encoding.",
        file->name);
  if (decoded.stray_line)
    nf_note(wish->notes,
            "%s, line %zu: this is not UTF-8, though most of the file is. Such bytes were read as "
            "Windows-1252.",
            file->name, decoded.stray_line);
  return nf_is_ztree(decoded.text) ? nf_read_ztree(decoded.text, wish, arena, table, error)
                                   : nf_read_delimited(&decoded, wish, arena, table, error);
}

bool nf_table_read(const nashfit_file *file, nf_table_wish wish, nf_arena *arena, nf_table *table,
                   nf_error *error) {
  nf_arena scratch = {0};
  nashfit_file plain = *file;
  *table = (nf_table){.name = file->name, .notes = wish.notes};
  bool ok = !STARTS_WITH(file, "\x1F\x8B") || gunzip(&plain, &scratch, error);
  const char *foreign = ok ? foreign_kind(&plain) : NULL;
  if (foreign) ok = nf_reject(error, "%s is %s", file->name, foreign);
  ok = ok && (STARTS_WITH(&plain, "PK\3\4")   ? nf_read_workbook
              : nf_statistical_format(&plain) ? nf_read_statistical
                                              : read_text)(&plain, &wish, arena, table, error);
  nf_arena_free(&scratch);
  return ok && nf_lengthen_otree(wish.decision, arena, table, error) &&
         (table->rows > 0 || nf_reject(error, "%s has a header but no rows", file->name));
}
