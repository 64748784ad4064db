#include "sheet/statistical.h"

#include <math.h>
#include <readstat.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/decode.h"
#include "base/limits.h"
#include "base/unicode.h"
#include "sheet/builder.h"
#include "sheet/epochs.h"
#include "sheet/wanted.h"

typedef readstat_error_t (*parse_function)(readstat_parser_t *, const char *, void *);

typedef struct {
  const char *program;
  parse_function parse;
} dialect;

static bool has_at(const nashfit_file *file, size_t offset, const char *bytes, size_t size) {
  return file->size >= offset + size &&
         memcmp((const char *)file->bytes + offset, bytes, size) == 0;
}

static dialect dialect_of(const nashfit_file *file) {
  const unsigned char *head = file->bytes;
  bool old_stata = file->size >= 4 && head[0] >= 102 && head[0] <= 115 &&
                   (head[1] == 1 || head[1] == 2) && head[2] == 1 && head[3] == 0;
  if (old_stata || has_at(file, 0, "<stata_dta>", 11))
    return (dialect){"Stata", readstat_parse_dta};
  if (has_at(file, 0, "$FL2", 4) || has_at(file, 0, "$FL3", 4))
    return (dialect){"SPSS", readstat_parse_sav};
  if (has_at(file, 40, "ASCII SPSS PORT FILE", 20)) return (dialect){"SPSS", readstat_parse_por};
  if (has_at(file, 12, "\xC2\xEA\x81\x60", 4)) return (dialect){"SAS", readstat_parse_sas7bdat};
  if (has_at(file, 0, "HEADER RECORD*******LIB", 23)) return (dialect){"SAS", readstat_parse_xport};
  return (dialect){NULL, NULL};
}

const char *nf_statistical_format(const nashfit_file *file) {
  return dialect_of(file).program;
}

typedef struct {
  nf_epoch epoch;
  const char *label_set; /* or NULL */
} variable_facts;

typedef struct {
  const nashfit_file *file;
  const char *program;
  size_t at, rows_end; /* in the file */
  nf_arena scratch;
  nf_table_builder builder;
  variable_facts *variables;
  size_t columns, cells;
  long rows;             /* as the file says, or -1 */
  nf_names codes;        /* each label set's name, a tab and a code */
  const char **labels;   /* [codes], as the file has them */
  nf_names seen, shared; /* the same with a label for the code: all, and those that repeat */
  const nf_table_wish *wish;
  bool *wanted;         /* [columns], from the first value on */
  const char *declared; /* its encoding, or NULL */
  nf_text converted;
  nf_table *table;
  nf_error *error;
  bool unknown_encoding;
} importer;

static int open_memory(const char *path, void *context) {
  (void)path;
  ((importer *)context)->at = 0;
  return 0;
}

static int close_memory(void *context) {
  return !context;
}

static readstat_off_t seek_memory(readstat_off_t offset, readstat_io_flags_t whence,
                                  void *context) {
  importer *in = context;
  size_t to = (size_t)offset + (whence == READSTAT_SEEK_CUR   ? in->at
                                : whence == READSTAT_SEEK_END ? in->file->size
                                                              : 0);
  return to <= in->file->size ? (readstat_off_t)(in->at = to) : -1;
}

static ssize_t read_memory(void *to, size_t size, void *context) {
  importer *in = context;
  if (size > in->file->size - in->at) size = in->file->size - in->at;
  if (size > 0) memcpy(to, (const char *)in->file->bytes + in->at, size);
  in->at += size;
  return (ssize_t)size;
}

static readstat_error_t ignore_progress(long size, readstat_progress_handler handler, void *user,
                                        void *context) {
  (void)size, (void)handler, (void)user, (void)context;
  return READSTAT_OK;
}

static int verdict(const importer *in) {
  return nf_builder_ok(&in->builder) && !in->scratch.failed && !in->unknown_encoding
             ? READSTAT_HANDLER_OK
             : READSTAT_HANDLER_ABORT;
}

static uint32_t keep_text(importer *in, const char *bytes, bool label) {
  nashfit_file text = {in->file->name, bytes, bytes ? strlen(bytes) : 0};
  if (text.size == 0 || in->unknown_encoding) return 0;
  /* Programs write older text into a file of UTF-8 as it stands, so the user may say what it is. */
  bool belies = in->declared && strcmp(in->declared, "UTF-8") == 0 &&
                nf_utf8_prefix(bytes, text.size) < text.size;
  const char *encoding =
      in->declared && !belies ? in->declared : nf_wished_encoding(in->wish, &text);
  in->table->encoding = encoding ? encoding : "UTF-8";
  if (nf_ascii_prefix(bytes, text.size) < text.size && strcmp(in->table->encoding, "UTF-8") != 0) {
    in->converted.size = 0;
    in->unknown_encoding = !nf_add_converted(&in->converted, &text, encoding, in->error);
    in->scratch.failed |= in->converted.failure != 0;
    text = (nashfit_file){text.name, in->converted.bytes, in->converted.size};
  }
  if (text.size == 0) return 0;
  in->table->has_invalid_text |= nf_utf8_prefix(text.bytes, text.size) < text.size;
  return nf_builder_keep_text(&in->builder, text.bytes, text.size, label);
}

static const char *name_of(const importer *in, size_t column) {
  return in->builder.pool.bytes + ((const uint32_t *)in->builder.cells.bytes)[column];
}

static bool choose_columns(importer *in) {
  const char **header = NF_NEW(&in->scratch, const char *, in->columns);
  in->wanted = NF_NEW(&in->scratch, bool, in->columns);
  if (verdict(in) != READSTAT_HANDLER_OK) return false;
  for (size_t c = 0; c < in->columns; c++) header[c] = name_of(in, c);
  nf_mark_wanted(in->wish, header, in->columns, in->wanted);
  return true;
}

/* A single-precision value gets the fewest digits that tell it apart, as Stata shows it. */
static nf_digits digits_of(readstat_value_t value) {
  double number = readstat_double_value(value);
  return nf_format_exact(readstat_value_type(value) == READSTAT_TYPE_FLOAT ? nf_widen((float)number)
                                                                           : number);
}

static int take_metadata(readstat_metadata_t *metadata, void *context) {
  importer *in = context;
  const char *declared = readstat_get_file_encoding(metadata);
  parse_function format = dialect_of(in->file).parse;
  in->rows = readstat_get_row_count(metadata);
  if (format == readstat_parse_dta)
    declared = readstat_get_file_format_version(metadata) >= 118 ? "UTF-8" : NULL;
  if (format == readstat_parse_por) declared = "UTF-8"; /* by the file's own table */
  in->declared = declared;                              /* one of ReadStat's constants */
  return READSTAT_HANDLER_OK;
}

static int take_variable(int index, readstat_variable_t *variable, const char *label_set,
                         void *context) {
  importer *in = context;
  if ((size_t)index != in->columns || in->cells > 0) return READSTAT_HANDLER_ABORT;
  in->variables = nf_arena_grow(&in->scratch, in->variables, in->columns, sizeof *in->variables);
  if (!in->variables) return READSTAT_HANDLER_ABORT;
  bool labelled = label_set && *label_set &&
                  readstat_variable_get_type_class(variable) == READSTAT_TYPE_CLASS_NUMERIC;
  in->variables[in->columns++] =
      (variable_facts){nf_epoch_of(in->program, readstat_variable_get_format(variable)),
                       labelled ? nf_arena_string(&in->scratch, label_set) : NULL};
  nf_builder_cell(&in->builder, keep_text(in, readstat_variable_get_name(variable), false));
  return verdict(in);
}

static int take_value(int row, readstat_variable_t *variable, readstat_value_t value,
                      void *context) {
  importer *in = context;
  size_t column = (size_t)readstat_variable_get_index(variable);
  if (in->columns == 0 || column != in->cells++ % in->columns) return READSTAT_HANDLER_ABORT;
  nf_epoch epoch = in->variables[column].epoch;
  uint32_t offset = 0;
  if (!in->wanted && !choose_columns(in)) return READSTAT_HANDLER_ABORT;
  bool present = in->wanted[column] && !readstat_value_is_missing(value, variable);
  if (present && readstat_value_type_class(value) == READSTAT_TYPE_CLASS_STRING) {
    offset = keep_text(in, readstat_string_value(value), false);
  } else if (present && isfinite(readstat_double_value(value))) {
    offset = nf_builder_keep_marked(
        &in->builder, NF_STORED_MARK,
        (epoch ? nf_format_epoch(epoch, readstat_double_value(value)) : digits_of(value)).text);
  }
  nf_builder_cell(&in->builder, offset);
  in->rows_end = in->at;
  if (column + 1 == in->columns) nf_builder_row(&in->builder, (size_t)row + 1);
  return verdict(in);
}

typedef struct {
  char text[400];
} code_key;

static code_key key_of(const char *label_set, const char *code) {
  code_key key;
  (void)snprintf(key.text, sizeof key.text, "%.200s\t%.190s", label_set, code);
  return key;
}

static int take_label(const char *label_set, readstat_value_t value, const char *label,
                      void *context) {
  importer *in = context;
  if (readstat_value_type_class(value) != READSTAT_TYPE_CLASS_NUMERIC ||
      !isfinite(readstat_double_value(value)))
    return READSTAT_HANDLER_OK;
  size_t known = in->codes.count;
  if (nf_names_add(&in->codes, &in->scratch, key_of(label_set, digits_of(value).text).text) !=
      (int)known)
    return verdict(in);
  size_t seen = in->seen.count;
  code_key key = key_of(label_set, label ? label : "");
  if (nf_names_add(&in->seen, &in->scratch, key.text) != (int)seen)
    (void)nf_names_add(&in->shared, &in->scratch, key.text);
  in->labels = nf_arena_grow(&in->scratch, in->labels, known, sizeof *in->labels);
  if (in->labels) in->labels[known] = nf_arena_string(&in->scratch, label ? label : "");
  return verdict(in);
}

/* [columns]: NULL, or each row's label, or its code where it has none. Only those in use are
 * decoded. */
static uint32_t **find_labels(importer *in, nf_arena *arena) {
  size_t rows = in->columns ? in->cells / in->columns : 0;
  uint32_t **labels = NF_NEW(arena, uint32_t *, in->columns);
  uint32_t *kept = NF_NEW(&in->scratch, uint32_t, in->codes.count);
  for (size_t c = 0;
       c < in->columns && rows > 0 && !arena->failed && verdict(in) == READSTAT_HANDLER_OK; c++) {
    if (!in->variables[c].label_set || !in->wanted[c]) continue;
    uint32_t *offsets = NF_NEW(arena, uint32_t, rows);
    for (size_t row = 0; offsets && row < rows && verdict(in) == READSTAT_HANDLER_OK; row++) {
      uint32_t cell = ((const uint32_t *)in->builder.cells.bytes)[(row + 1) * in->columns + c];
      int found = nf_names_find(
          &in->codes, key_of(in->variables[c].label_set, in->builder.pool.bytes + cell).text);
      if (found >= 0 && !kept[found]) {
        kept[found] = keep_text(in, in->labels[found], true);
        if (nf_names_find(&in->shared,
                          key_of(in->variables[c].label_set, in->labels[found]).text) >= 0)
          (void)nf_names_add(&in->table->shared_labels, arena,
                             in->builder.pool.bytes + kept[found]);
      }
      offsets[row] = found >= 0 && kept[found] ? kept[found] : cell;
      if (offsets[row] != cell) labels[c] = offsets;
    }
  }
  return labels;
}

static readstat_error_t parse(importer *in) {
  readstat_parser_t *parser = readstat_parser_init();
  if (!parser) return READSTAT_ERROR_MALLOC;
  (void)readstat_set_io_ctx(parser, in);
  (void)readstat_set_open_handler(parser, open_memory);
  (void)readstat_set_close_handler(parser, close_memory);
  (void)readstat_set_seek_handler(parser, seek_memory);
  (void)readstat_set_read_handler(parser, read_memory);
  (void)readstat_set_update_handler(parser, ignore_progress);
  (void)readstat_set_metadata_handler(parser, take_metadata);
  (void)readstat_set_variable_handler(parser, take_variable);
  (void)readstat_set_value_handler(parser, take_value);
  (void)readstat_set_value_label_handler(parser, take_label);
  (void)readstat_set_handler_character_encoding(parser, NULL); /* strings come as they are */
  readstat_error_t (*read_all)(readstat_parser_t *, const char *, void *) =
      dialect_of(in->file).parse;
  readstat_error_t status = read_all ? read_all(parser, "", in) : READSTAT_ERROR_PARSE;
  readstat_parser_free(parser);
  return status;
}

/* Before version 117, tables of value labels follow the rows to the end, each after its length. */
static bool labels_are_whole(const importer *in) {
  enum { NAMED_HEAD = 40 };
  const unsigned char *bytes = in->file->bytes;
  size_t at = in->rows_end;
  while (at + NAMED_HEAD <= in->file->size) {
    size_t length = 0;
    for (size_t i = 0; i < 4; i++) length = length << 8 | bytes[at + (bytes[1] == 1 ? i : 3 - i)];
    at += NAMED_HEAD + length;
  }
  return bytes[0] < 110 || in->cells == 0 || at == in->file->size;
}

/* ReadStat passes over some ends that are cut off. */
static bool is_whole(const importer *in) {
  const nashfit_file *file = in->file;
  if (in->columns == 0 || in->cells % in->columns != 0 ||
      (in->rows > 0 && in->cells / in->columns != (size_t)in->rows))
    return false;
  if (has_at(file, 0, "<stata_dta>", 11))
    return file->size > 40 &&
           memmem((const char *)file->bytes + file->size - 20, 20, "</stata_dta>", 12);
  if (dialect_of(file).parse == readstat_parse_dta) return labels_are_whole(in);
  bool padded = file->size % 80 == 0; /* a transport file does not count its rows */
  for (size_t at = in->rows_end; in->cells > 0 && at < file->size; at++)
    padded &= ((const char *)file->bytes)[at] == ' ';
  return dialect_of(file).parse != readstat_parse_xport || padded;
}

bool nf_read_statistical(const nashfit_file *file, const nf_table_wish *wish, nf_arena *arena,
                         nf_table *table, nf_error *error) {
  importer in = {.file = file,
                 .program = nf_statistical_format(file),
                 .rows = -1,
                 .wish = wish,
                 .table = table,
                 .error = error};
  readstat_error_t status = parse(&in);
  bool ok = nf_arena_ok(&in.scratch, error);
  if (ok && verdict(&in) == READSTAT_HANDLER_OK && (status != READSTAT_OK || !is_whole(&in)))
    ok =
        nf_reject(error, "%s is a %s file that is cut short or damaged (%s); save or copy it again",
                  file->name, in.program,
                  status == READSTAT_OK ? "it ends too soon" : readstat_error_message(status));
  if (ok && verdict(&in) == READSTAT_HANDLER_OK) table->labels = find_labels(&in, arena);
  table->format = nf_arena_printf(arena, "%s's own file", in.program);
  ok = ok && !in.unknown_encoding && nf_arena_ok(&in.scratch, error) &&
       nf_builder_finish(&in.builder, in.columns, arena, table, error);
  nf_text_free(&in.converted);
  nf_builder_free(&in.builder);
  nf_arena_free(&in.scratch);
  return ok;
}
